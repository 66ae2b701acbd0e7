import { Handover } from '../handover.js';
import { perClass, type SshSettings } from '../settings/settings.js';

/** Native does what these settings say. */
const HONOURED = `
  host hostname user port addressfamily connecttimeout connectionattempts proxyjump proxycommand compression
  controlpath controlmaster controlpersist forwardagent certificatefile casignaturealgorithms gssapiauthentication
  ciphers macs kexalgorithms hostkeyalgorithms requiredrsasize rekeylimit
  stricthostkeychecking userknownhostsfile globalknownhostsfile hostkeyalias checkhostip
  identityfile identitiesonly identityagent addkeystoagent pubkeyacceptedalgorithms pubkeyacceptedkeytypes
  preferredauthentications pubkeyauthentication passwordauthentication kbdinteractiveauthentication
  challengeresponseauthentication numberofpasswordprompts batchmode
  sendenv setenv requesttty stdinnull serveraliveinterval serveralivecountmax tcpkeepalive`;

/** These cannot change a native login or its command, for the reason given. */
const HARMLESS: Readonly<Record<string, string>> = {
  'ssh -G has already applied them': `
    canonicalizehostname canonicalizefallbacklocal canonicalizemaxdots canonicaldomains
    canonicalizepermittedcnames clearallforwardings ignoreunknown tag protocol`,
  'they concern a forwarding of ports or of X11, which goes to OpenSSH': `
    exitonforwardfailure gatewayports forwardx11trusted forwardx11timeout xauthlocation tunneldevice
    permitremoteopen streamlocalbindmask streamlocalbindunlink`,
  'they need a LocalCommand, which goes to OpenSSH': 'permitlocalcommand',
  'it concerns hardware keys, which go to OpenSSH': 'securitykeyprovider',
  'they concern logins that go to OpenSSH wherever it would try them': `
    gssapidelegatecredentials gssapitrustdns gssapirenewalforcesrekey gssapikexalgorithms
    hostbasedauthentication hostbasedacceptedalgorithms hostbasedkeytypes enablesshkeysign`,
  'native never writes known_hosts': 'hashknownhosts updatehostkeys',
  'an unknown key goes to OpenSSH, which applies it': 'nohostauthenticationforlocalhost',
  'they only add to the keychain after a key was unlocked': 'usekeychain applemultipath',
  'they concern a person at a terminal': `
    escapechar enableescapecommandline obscurekeystroketiming fingerprinthash visualhostkey warnweakcrypto`,
  'it only marks packets for routers': 'ipqos',
  'it needs -y, which goes to OpenSSH': 'syslogfacility',
};

const OFF = ['no', 'false', 'none'];

/** Native serves these only at the values listed, which are their defaults. */
const ONLY_AT: Readonly<Record<string, readonly string[]>> = {
  channeltimeout: OFF,
  forkafterauthentication: OFF,
  forwardx11: OFF,
  gssapikeyexchange: OFF,
  loglevel: ['silent', 'quiet', 'fatal', 'error', 'info'],
  logverbose: OFF,
  proxyusefdpass: OFF,
  refuseconnection: OFF,
  revokedhostkeys: OFF,
  sessiontype: ['default'],
  tunnel: OFF,
  useprivilegedport: OFF,
  verifyhostkeydns: OFF,
  versionaddendum: OFF,
};

/** These act only while a link is made, and so do not matter where a living master has made it. */
const OF_THE_LINK = `
  bindaddress bindinterface gssapiclientidentity gssapikeyexchange gssapiserveridentity kbdinteractivedevices
  knownhostscommand pkcs11provider proxyusefdpass revokedhostkeys verifyhostkeydns versionaddendum`;

const wordsOf = (...lists: string[]): Set<string> =>
  new Set(lists.flatMap((list) => list.trim().split(/\s+/)));
const ANY_VALUE = wordsOf(HONOURED, ...Object.values(HARMLESS));
const LINK_ONLY = wordsOf(OF_THE_LINK);

function isListed(keyword: string, value: string): boolean {
  if (ANY_VALUE.has(keyword)) return true;
  const served = Object.hasOwn(ONLY_AT, keyword) ? ONLY_AT[keyword] : undefined;
  return served?.includes(value.toLowerCase()) ?? false;
}

const unlisted = perClass(({ dump }) =>
  [...dump.values].filter(([keyword, [value = '']]) => !isListed(keyword, value)).map(([keyword]) => keyword),
);

/**
 * Hands a host over unless every one of its settings is known to be safe. A setting of a later release or of a
 * vendor is safe if it is off, and off by default too: nobody has then turned off something that we do.
 */
export async function checkSettings(
  settings: SshSettings,
  defaults: () => Promise<SshSettings>,
  hasMaster: boolean,
): Promise<void> {
  for (const keyword of unlisted(settings)) {
    if (hasMaster && LINK_ONLY.has(keyword)) continue;
    const isOff = ({ dump }: SshSettings): boolean =>
      dump.values.get(keyword)?.every((value) => OFF.includes(value.toLowerCase())) ?? false;
    // The reason leaves the value out, since a command may hold a secret.
    if (!isOff(settings) || !isOff(await defaults())) throw new Handover(`the ssh setting ${keyword}`);
  }
}
