import { existsSync } from 'node:fs';
import { KEY_EXCHANGES } from '../../ssh/key-exchange.js';
import { CERTIFIED, SIGNATURE_ALGORITHMS } from '../../ssh/keys.js';
import { aboutFile } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { remember } from '../../support/memo.js';
import { readAtMost } from '../../support/text-file.js';
import { matchesPatternList } from '../../support/wildcard.js';
import { Handover } from '../handover.js';
import { CIPHERS, MACS } from '../native/algorithms.js';
import { type ConfigLine, configLines } from './config-lines.js';
import type { ResolveSettings } from './resolver.js';
import { SshSettings } from './settings.js';
import { flagValues, type SshFlag } from './ssh-arguments.js';
import { expandPath } from './tokens.js';

const PLAIN = SIGNATURE_ALGORITHMS.filter((name) => name !== 'ssh-rsa');
const WITH_CERTIFIED = [...PLAIN.map((name) => name + CERTIFIED), ...PLAIN].join();

const DEFAULTS: Readonly<Record<string, string>> = {
  port: '22',
  ciphers: CIPHERS.join(),
  macs: MACS.join(),
  kexalgorithms: [...KEY_EXCHANGES.keys()].join(),
  hostkeyalgorithms: WITH_CERTIFIED,
  pubkeyacceptedalgorithms: WITH_CERTIFIED,
  casignaturealgorithms: PLAIN.join(),
  userknownhostsfile: '~/.ssh/known_hosts ~/.ssh/known_hosts2',
  globalknownhostsfile: '/etc/ssh/ssh_known_hosts /etc/ssh/ssh_known_hosts2',
  stricthostkeychecking: 'ask',
  pubkeyauthentication: 'yes',
  passwordauthentication: 'yes',
  kbdinteractiveauthentication: 'yes',
  numberofpasswordprompts: '3',
  serveralivecountmax: '3',
  tcpkeepalive: 'yes',
};
const DEFAULT_KEYS = ['~/.ssh/id_rsa', '~/.ssh/id_ecdsa', '~/.ssh/id_ed25519'];
const CUMULATIVE = ['identityfile', 'certificatefile', 'sendenv', 'setenv'];
// Native serves these only in the form that `ssh -G` gives them.
const NEEDS_SSH = ['proxycommand', 'controlpath'];
const FLAG_SETTINGS: Readonly<Record<string, string>> = {
  4: 'AddressFamily inet',
  6: 'AddressFamily inet6',
  A: 'ForwardAgent yes',
  a: 'ForwardAgent no',
  C: 'Compression yes',
  c: 'Ciphers',
  i: 'IdentityFile',
  J: 'ProxyJump',
  l: 'User',
  m: 'MACs',
  n: 'StdinNull yes',
  o: '',
  p: 'Port',
  q: 'LogLevel QUIET',
  X: 'ForwardX11 yes',
  Y: 'ForwardX11 yes',
};

/**
 * Settings on a machine with no ssh to ask: OpenSSH's defaults, the flags, and plain Host blocks. What it
 * cannot be sure of is refused, since ignoring a line could mean another host.
 */
export function resolverWithoutSsh(): ResolveSettings {
  const files = new Map<string, ConfigLine[]>();
  const read = (path: string): ConfigLine[] =>
    remember(files, path, () => configLines(aboutFile(path, () => readAtMost(path).toString())));

  return async ({ flags, destination }) => {
    const named = flagValues(flags, 'F').slice(-1);
    const usual = [`${localUser().home}/.ssh/config`, '/etc/ssh/ssh_config'].filter((path) =>
      existsSync(path),
    );
    const paths = named.length > 0 ? named.filter((path) => path !== 'none') : usual;
    const values = new Map<string, string[]>();
    const sources = [flagLines(flags), ...paths.map(read)];
    for (const lines of sources) apply(lines, destination, values);
    return complete(values, sources.flat(), destination);
  };
}

function flagLines(flags: readonly SshFlag[]): ConfigLine[] {
  const lines = flags.flatMap(({ letter, value }) => {
    const setting = FLAG_SETTINGS[letter];
    if (setting === undefined) return [];
    return letter === 'i' ? `${setting} "${value}"` : `${setting} ${value ?? ''}`;
  });
  if (flagValues(flags, 't').length > 1) lines.unshift('RequestTTY force');
  return configLines(lines.join('\n'));
}

function apply(lines: readonly ConfigLine[], host: string, values: Map<string, string[]>): void {
  let active = true;
  for (const { keyword, words, tricky } of lines) {
    if (tricky || keyword === 'match' || keyword === 'include')
      throw new Handover(`${keyword} in ssh's configuration`);
    if (active && NEEDS_SSH.includes(keyword) && words[0] !== 'none')
      throw new Handover(`the ssh setting ${keyword}`);
    if (keyword === 'host') active = matchesPatternList(host, words);
    else if (active && CUMULATIVE.includes(keyword)) remember(values, keyword, () => []).push(...words);
    else if (active) remember(values, keyword, () => [words.join(' ')]);
  }
}

function complete(values: Map<string, string[]>, lines: readonly ConfigLine[], host: string): SshSettings {
  for (const [keyword, value] of Object.entries(DEFAULTS)) remember(values, keyword, () => [value]);
  remember(values, 'user', () => [localUser().name]);
  remember(values, 'identityfile', () => DEFAULT_KEYS);
  const hostname = (values.get('hostname')?.[0] ?? '%h').replaceAll('%h', host).toLowerCase();
  const settings = new SshSettings({ values, lines }).with({ host, hostname });
  const files = (settings.get('userknownhostsfile') ?? '')
    .split(' ')
    .map((path) => expandPath(path, settings));
  return settings.with({ userknownhostsfile: files.join(' ') });
}
