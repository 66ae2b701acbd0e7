import { Handover } from '../handover.js';
import type { Settings } from '../settings/settings.js';

/** Native does what these say. */
const HONOURED = `
  host hostname user port addressfamily connecttimeout proxyjump compression
  ciphers macs kexalgorithms hostkeyalgorithms requiredrsasize
  stricthostkeychecking userknownhostsfile globalknownhostsfile hostkeyalias checkhostip
  identityfile identitiesonly identityagent pubkeyacceptedalgorithms pubkeyacceptedkeytypes
  preferredauthentications pubkeyauthentication passwordauthentication kbdinteractiveauthentication
  challengeresponseauthentication numberofpasswordprompts batchmode
  sendenv setenv requesttty stdinnull serveraliveinterval serveralivecountmax tcpkeepalive`;

/** These cannot change a native login or its command, for the reason given. */
const HARMLESS: Readonly<Record<string, string>> = {
  'ssh -G has already applied them': `
    canonicalizehostname canonicalizefallbacklocal canonicalizemaxdots canonicaldomains
    canonicalizepermittedcnames clearallforwardings ignoreunknown tag protocol`,
  'they concern a forwarding or a ProxyCommand, and either goes to OpenSSH': `
    exitonforwardfailure gatewayports forwardx11trusted forwardx11timeout xauthlocation tunneldevice
    permitremoteopen streamlocalbindmask streamlocalbindunlink proxyusefdpass`,
  'they need a ControlPath, which goes to OpenSSH': 'controlmaster controlpersist',
  'they need a LocalCommand, which goes to OpenSSH': 'permitlocalcommand',
  'they concern certificates and hardware keys, which go to OpenSSH':
    'casignaturealgorithms securitykeyprovider',
  'they concern logins that go to OpenSSH if keys fail and the server offers them': `
    gssapiauthentication gssapidelegatecredentials gssapitrustdns gssapirenewalforcesrekey gssapikexalgorithms
    hostbasedauthentication hostbasedacceptedalgorithms hostbasedkeytypes enablesshkeysign`,
  'native never writes known_hosts': 'hashknownhosts updatehostkeys',
  'an unknown key goes to OpenSSH, which applies it': 'nohostauthenticationforlocalhost',
  'they only add to the agent or keychain after a key was unlocked':
    'addkeystoagent usekeychain applemultipath',
  'they concern a person at a terminal': `
    escapechar enableescapecommandline obscurekeystroketiming fingerprinthash visualhostkey warnweakcrypto`,
  'it only marks packets for routers': 'ipqos',
  'it needs -y, which goes to OpenSSH': 'syslogfacility',
};

const OFF = ['no', 'false', 'none'];

/** Native serves these only at the values listed, which are their defaults. */
const ONLY_AT: Readonly<Record<string, readonly string[]>> = {
  channeltimeout: OFF,
  connectionattempts: ['1'],
  controlpath: OFF,
  forkafterauthentication: OFF,
  forwardagent: OFF,
  forwardx11: OFF,
  gssapikeyexchange: OFF,
  loglevel: ['silent', 'quiet', 'fatal', 'error', 'info'],
  logverbose: OFF,
  refuseconnection: OFF,
  rekeylimit: ['0 0'],
  sessiontype: ['default'],
  tunnel: OFF,
  useprivilegedport: OFF,
  verifyhostkeydns: OFF,
  versionaddendum: OFF,
};

const ANY_VALUE = new Set(
  [HONOURED, ...Object.values(HARMLESS)].flatMap((words) => words.trim().split(/\s+/)),
);

/** Hands a host over unless every one of its settings is known to be safe. */
export function checkSettings(settings: Settings): void {
  for (const [keyword, [value = '']] of settings.values) {
    if (
      ANY_VALUE.has(keyword) ||
      (Object.hasOwn(ONLY_AT, keyword) && ONLY_AT[keyword]?.includes(value.toLowerCase()))
    )
      continue;
    // The value of a command may hold a secret.
    throw new Handover(`the ssh setting ${keyword}`);
  }
}
