import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import pMap from 'p-map';
import { checkHost, checkUser, parseTarget } from '../../hosts/target.js';
import { InputError, quietly, quoted } from '../../support/errors.js';
import { homeDirectory, localUser } from '../../support/local-user.js';
import { remember } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';
import { makePrivateDirectory } from '../../support/private-directory.js';
import { findProgram } from '../../support/programs.js';
import { decodeText, readLimited } from '../../support/text-file.js';
import { capture } from '../../transport/capture.js';
import { checkChain } from '../../transport/jump.js';
import { type ConfigLine, configLines } from '../../transport/settings/config-lines.js';
import { filesRead } from '../../transport/settings/resolver.js';
import { Settings } from '../../transport/settings/settings.js';
import type { Warn } from '../settings.js';
import { BLANK_HOST, chainInSettings, checkFields, checkSshName, type HostFields } from './host.js';
import type { HostRecord } from './records.js';
import { excerptsOf } from './ssh-excerpts.js';

export const SSH_FIELDS: readonly (keyof HostFields)[] = [
  'host',
  'user',
  'port',
  'key_path',
  'bastion',
  'bastion_user',
  'bastion_mode',
  'ssh_alias',
  'ssh_config',
];

const KEPT_AS_FIELDS = ['host', 'hostname', 'user', 'port', 'proxyjump', 'identityfile'];
const NO_HOST = 'fansh.invalid';
// After the user's own lines, these show whether those set a value that is also ssh's default.
const LAST_RESORT = `\nHost *\n  User ${NO_HOST}\n  Port 1\n`;

type Dump = (file: string | undefined, ...args: string[]) => Promise<Settings>;

interface Configuration {
  readonly path: string;
  readonly isUsual: boolean;
  /** The file to ask about a name. */
  fileFor(name: string): string;
  /** A copy of that file which ends in `LAST_RESORT`. */
  probeFor(name: string): string;
  readonly names: ReadonlySet<string>;
  /** Every `keyword value` of its files. */
  readonly written: ReadonlySet<string>;
  /** Those under a `Match user`, and the bare keywords under a `Match` that may answer otherwise at the next login. */
  readonly conditional: ReadonlySet<string>;
  /** ssh's defaults. */
  readonly bare: Settings;
}

export function usualSshConfig(): string {
  return process.env.FANSH_SSH_CONFIG || join(homeDirectory(), '.ssh/config');
}

/** A host for each `Host` line that names one, as `ssh -G` resolves it. Further names of the same login are its aliases. */
export async function readSshConfig(path: string, warn: Warn): Promise<HostRecord[]> {
  if (!findProgram('ssh')) throw new InputError(`reading ${path} needs ssh, which is not installed`);
  const dump: Dump = async (file, ...args) => {
    const { ok, stdout, stderr } = await capture('ssh', ['-G', ...(file ? ['-F', file] : []), ...args]);
    if (!ok)
      throw new InputError(
        `ssh cannot read ${path}: ${printableLine(stderr.replace(/^(?:debug|OpenSSH)[^\n]*\n/gm, ''))}`,
      );
    return Settings.parse(stdout, stderr);
  };
  const log = (await dump(path, '-vvv', NO_HOST)).dump.warnings ?? '';
  const texts = new Map(filesRead(log).map((file) => [file, readLimited(file).toString()]));
  for (const [file, text] of texts)
    if (/\r[ \t]*\S/.test(text))
      throw new InputError(`${file}: a line ends in CR alone, so ssh joins it to the next. Save it with LF`);
  const files = [...texts.values()].map((text) => configLines(decodeText(Buffer.from(text))));
  const hostLines = files.flatMap((lines) => lines.map((_, at) => namesOn(lines, at)));
  const names = new Set(hostLines.flat());
  const directory = makePrivateDirectory();
  const fileFor = excerptsOf(texts, names.size, log, directory.path);
  const probes = new Map<string, string>();
  const writeProbe = (file: string): string => {
    const probe = join(directory.path, `probe.${probes.size}`);
    writeFileSync(probe, Buffer.concat([readLimited(file), Buffer.from(LAST_RESORT)]));
    return probe;
  };
  const configuration: Configuration = {
    path,
    isUsual: resolve(path) === resolve(process.env.FANSH_SSH_CONFIG || join(localUser().home, '.ssh/config')),
    fileFor,
    probeFor: (name) => remember(probes, fileFor(name), () => writeProbe(fileFor(name))),
    names,
    written: new Set(files.flat().map(settingOn)),
    conditional: new Set(files.flatMap(conditionalSettings)),
    bare: await dump('/dev/null', NO_HOST),
  };
  const read = async (name: string): Promise<readonly [string, HostRecord | undefined]> => {
    try {
      return [name, { fields: await fieldsOf(name, configuration, dump), usage: {}, aliases: [] }];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      warn(`${quoted(name)} is left out: ${error.message}`);
      return [name, undefined];
    }
  };
  const records = new Map(await pMap(names, read, { concurrency: 8 }).finally(directory.remove));
  const loginOf = (record: HostRecord): string => JSON.stringify({ ...record.fields, name: '' });
  for (const [first = '', ...others] of hostLines)
    for (const name of others) {
      const [main, other] = [records.get(first), records.get(name)];
      if (!main || !other || main === other || loginOf(main) !== loginOf(other)) continue;
      records.set(first, { ...main, aliases: [...main.aliases, name, ...other.aliases] }).delete(name);
    }
  return [...records.values()].filter((record) => record !== undefined);
}

/** The hosts that a `Host` or `Match` line names without a pattern. */
function namesOn(lines: readonly ConfigLine[], at: number): string[] {
  const { keyword, words = [] } = lines[at] ?? {};
  // `Match host` mostly adds to a host that has another name, unless it gives the address itself.
  const criterion =
    keyword === 'match' && givesAddress(lines, at) ? /^(?:original)?host$/i : /^originalhost$/i;
  const matched = words.filter((_, index) => criterion.test(words[index - 1] ?? ''));
  const names =
    keyword === 'host' ? words : keyword === 'match' ? matched.flatMap((list) => list.split(',')) : [];
  return names.map((name) => name.replace(/^'(.*)'$/, '$1')).filter((name) => !/[*?!]/.test(name));
}

function givesAddress(lines: readonly ConfigLine[], start: number): boolean {
  let at = start + 1;
  while (!/^(?:host|match|hostname|)$/.test(lines[at]?.keyword ?? '')) at++;
  return lines[at]?.keyword === 'hostname';
}

const settingOn = ({ keyword, words }: ConfigLine): string => `${keyword} ${words.join(' ')}`;

function conditionalSettings(lines: readonly ConfigLine[]): string[] {
  let criteria: readonly string[] = [];
  const asks = (criterion: RegExp): boolean => criteria.some((word) => criterion.test(word));
  return lines.flatMap((line) => {
    if (line.keyword === 'host' || line.keyword === 'match')
      criteria = line.keyword === 'match' ? line.words : [];
    else if (asks(/^!?(?:exec|localnetwork)(?:=|$)/i)) return line.keyword;
    else if (asks(/^!?user(?:=|$)/i)) return settingOn(line);
    return [];
  });
}

async function fieldsOf(name: string, configuration: Configuration, dump: Dump): Promise<HostFields> {
  const { path, isUsual, fileFor, probeFor, names, written, conditional, bare } = configuration;
  const own = await dump(fileFor(name), '--', checkSshName(name));
  const hostname = own.get('hostname') ?? name;
  const isAddress = Boolean(quietly(() => checkHost(hostname)));
  const ownByAddress = isAddress ? await dump(fileFor(hostname), '--', hostname) : own;
  const byAddress =
    isUsual || !isAddress ? ownByAddress : await dump(process.env.FANSH_SSH_CONFIG, '--', hostname);
  const differs = (keyword: string, other: Settings): boolean =>
    String(own.all(keyword)) !== String(other.all(keyword));
  const isIn = (lines: ReadonlySet<string>, keyword: string): boolean =>
    lines.has(keyword) || lines.has(`${keyword} ${chainInSettings(own.get(keyword) ?? '')}`);
  const isInDoubt = ['user', 'port'].some((each) => !differs(each, bare) && isIn(written, each));
  const probed = isInDoubt ? await dump(probeFor(name), '--', name) : undefined;
  /** What the file itself says, if it always holds and a saved host can have it. */
  const pinned = <Value>(keyword: string, parse: (text: string) => Value): Value | null => {
    const isSaid = differs(keyword, bare) || (probed && !differs(keyword, probed));
    const text = isSaid && !isIn(conditional, keyword) ? own.get(keyword) : undefined;
    return (text && quietly(() => parse(text))) || null;
  };
  const [user, port] = [pinned('user', checkUser), pinned('port', Number)];
  const bastion = pinned('proxyjump', (text) => checkChain(chainInSettings(text)));
  const keys = differs('identityfile', bare) ? own.all('identityfile') : [];
  const key =
    keys.length === 1 ? pinned('identityfile', (text) => (/^[^/~]|[%$]/.test(text) ? null : text)) : null;
  const leftToSsh = [
    ...(user ? [] : ['user']),
    ...(port ? [] : ['port']),
    ...(bastion ? [] : ['proxyjump', 'proxycommand']),
  ];
  // Saved by its address alone, it would lose a ProxyCommand, say, and so reach another machine.
  const needsBlock =
    !isAddress ||
    [...own.values.keys(), ...ownByAddress.values.keys()].some(
      (each) =>
        !KEPT_AS_FIELDS.includes(each) &&
        differs(each, byAddress) &&
        (isUsual || differs(each, bare) || differs(each, ownByAddress)),
    ) ||
    leftToSsh.some((each) => differs(each, byAddress)) ||
    (keys.length > 0 && !key) ||
    (keys.length === 0 && differs('identityfile', ownByAddress)) ||
    (conditional.size > 0 && (!isUsual || name !== hostname)) ||
    (!isUsual && bastion?.split(',').some((hop) => names.has(parseTarget(hop).host)));
  return checkFields({
    ...BLANK_HOST,
    name,
    host: hostname,
    user,
    port,
    key_path: key,
    bastion,
    ssh_alias: needsBlock ? name : null,
    ssh_config: needsBlock && !isUsual ? path : null,
  });
}
