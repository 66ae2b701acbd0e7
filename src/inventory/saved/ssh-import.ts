import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import pMap from 'p-map';
import { checkHost, checkUser, parseTarget } from '../../hosts/target.js';
import { tidyNames } from '../../hosts/tidy.js';
import { InputError, quietly, quoted } from '../../support/errors.js';
import { homeDirectory, localUser } from '../../support/local-user.js';
import { remember } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';
import { makePrivateDirectory } from '../../support/private-directory.js';
import { findProgram } from '../../support/programs.js';
import { readLimited } from '../../support/text-file.js';
import { capture } from '../../transport/capture.js';
import { checkChain } from '../../transport/jump.js';
import { type ConfigLine, configLines } from '../../transport/settings/config-lines.js';
import { filesRead } from '../../transport/settings/resolver.js';
import { SshSettings } from '../../transport/settings/settings.js';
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

type Dump = (file: string | undefined, ...args: string[]) => Promise<SshSettings>;

interface Configuration {
  readonly path: string;
  readonly isUsual: boolean;
  /** The file to ask about a name. */
  fileFor(name: string): string;
  /** A copy of that file which ends in `LAST_RESORT`. */
  probeFor(name: string): string;
  readonly names: ReadonlySet<string>;
  /** Every `keyword value` of the configuration's files. */
  readonly written: ReadonlySet<string>;
  /** The settings under a `Match user`, and the bare keywords under a `Match` that may answer otherwise at the next login. */
  readonly conditional: ReadonlySet<string>;
  /** ssh's defaults. */
  readonly bare: SshSettings;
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
    return SshSettings.parse(stdout, stderr);
  };
  const log = (await dump(path, '-vvv', NO_HOST)).dump.warnings ?? '';
  const texts = new Map(filesRead(log).map((file) => [file, readLimited(file).toString()]));
  for (const [file, text] of texts)
    if (/\r[ \t]*\S/.test(text))
      throw new InputError(`${file}: a line ends in CR alone, so ssh joins it to the next. Save it with LF`);
  const files = [...texts.values()].map((text) => configLines(tidyNames(text).replaceAll('\r', '')));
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
  for (const [first = '', ...others] of hostLines) for (const name of others) makeAlias(records, name, first);
  return [...records.values()].filter((record) => record !== undefined);
}

/** Makes `name` an alias of `mainName`, if both have the same login. */
function makeAlias(records: Map<string, HostRecord | undefined>, name: string, mainName: string): void {
  const loginOf = (record: HostRecord): string => JSON.stringify({ ...record.fields, name: '' });
  const main = records.get(mainName);
  const other = records.get(name);
  if (!main || !other || main === other || loginOf(main) !== loginOf(other)) return;
  records.set(mainName, { ...main, aliases: [...main.aliases, name, ...other.aliases] });
  records.delete(name);
}

/** The hosts that a `Host` or `Match` line names without a pattern. */
function namesOn(lines: readonly ConfigLine[], at: number): string[] {
  const names = patternsOn(lines, at).map((name) => name.replace(/^'(.*)'$/, '$1'));
  return names.filter((name) => !/[*?!]/.test(name));
}

function patternsOn(lines: readonly ConfigLine[], at: number): readonly string[] {
  const { keyword, words = [] } = lines[at] ?? {};
  if (keyword === 'host') return words;
  if (keyword !== 'match') return [];
  // `Match host` mostly adds to a host that has another name, unless the block gives the address itself.
  const criterion = givesAddress(lines, at) ? /^(?:original)?host$/i : /^originalhost$/i;
  const lists = words.filter((_, index) => criterion.test(words[index - 1] ?? ''));
  return lists.flatMap((list) => list.split(','));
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

/** What ssh says of a host under its name, and under its address. */
interface Answers {
  readonly name: string;
  readonly hostname: string;
  /** `hostname` is one that fansh can connect to. */
  readonly isAddress: boolean;
  /** For the name, from the imported file. */
  readonly own: SshSettings;
  /** For the address, from the imported file. */
  readonly ownByAddress: SshSettings;
  /** For the address, from the configuration that a later login reads. */
  readonly byAddress: SshSettings;
}

type Pinned = Pick<HostFields, 'user' | 'port' | 'key_path' | 'bastion'>;

async function fieldsOf(name: string, configuration: Configuration, dump: Dump): Promise<HostFields> {
  const answers = await askAbout(name, configuration, dump);
  const pinned = await pinnedFields(answers, configuration, dump);
  const keepsBlock = needsBlock(answers, pinned, configuration);
  return checkFields({
    ...BLANK_HOST,
    name,
    host: answers.hostname,
    ...pinned,
    ssh_alias: keepsBlock ? name : null,
    ssh_config: keepsBlock && !configuration.isUsual ? configuration.path : null,
  });
}

async function askAbout(name: string, { isUsual, fileFor }: Configuration, dump: Dump): Promise<Answers> {
  const own = await dump(fileFor(name), '--', checkSshName(name));
  const hostname = own.get('hostname') ?? name;
  const isAddress = Boolean(quietly(() => checkHost(hostname)));
  if (!isAddress) return { name, hostname, isAddress, own, ownByAddress: own, byAddress: own };
  const ownByAddress = await dump(fileFor(hostname), '--', hostname);
  const byAddress = isUsual ? ownByAddress : await dump(process.env.FANSH_SSH_CONFIG, '--', hostname);
  return { name, hostname, isAddress, own, ownByAddress, byAddress };
}

function differ(keyword: string, one: SshSettings, other: SshSettings): boolean {
  return String(one.all(keyword)) !== String(other.all(keyword));
}

/** What the file itself says of a host, where that always holds and a saved host can have it. */
async function pinnedFields(
  { name, own }: Answers,
  { probeFor, written, conditional, bare }: Configuration,
  dump: Dump,
): Promise<Pinned> {
  const isIn = (lines: ReadonlySet<string>, keyword: string): boolean =>
    lines.has(keyword) || lines.has(`${keyword} ${chainInSettings(own.get(keyword) ?? '')}`);
  const isInDoubt = ['user', 'port'].some((each) => !differ(each, own, bare) && isIn(written, each));
  const probed = isInDoubt ? await dump(probeFor(name), '--', name) : undefined;
  const pinned = <Value>(keyword: string, parse: (text: string) => Value): Value | null => {
    const isSaid = differ(keyword, own, bare) || (probed && !differ(keyword, own, probed));
    const text = isSaid && !isIn(conditional, keyword) ? own.get(keyword) : undefined;
    return (text && quietly(() => parse(text))) || null;
  };
  const fixedPath = (text: string): string | null => (/^[^/~]|[%$]/.test(text) ? null : text);
  return {
    user: pinned('user', checkUser),
    port: pinned('port', Number),
    key_path: keysOf(own, bare).length === 1 ? pinned('identityfile', fixedPath) : null,
    bastion: pinned('proxyjump', (text) => checkChain(chainInSettings(text))),
  };
}

/** None if the host has only ssh's default keys. */
function keysOf(own: SshSettings, bare: SshSettings): readonly string[] {
  return differ('identityfile', own, bare) ? own.all('identityfile') : [];
}

/** Saved by its address alone, such a host would lose a ProxyCommand, say, and so reach another machine. */
function needsBlock(answers: Answers, pinned: Pinned, configuration: Configuration): boolean {
  const { name, hostname, isAddress, own, ownByAddress, byAddress } = answers;
  const { isUsual, names, conditional, bare } = configuration;
  if (!isAddress || hasOtherSettings(answers, configuration)) return true;
  if (leftToSsh(pinned).some((keyword) => differ(keyword, own, byAddress))) return true;
  const losesKeys =
    keysOf(own, bare).length > 0 ? !pinned.key_path : differ('identityfile', own, ownByAddress);
  if (losesKeys) return true;
  if (conditional.size > 0 && (!isUsual || name !== hostname)) return true;
  // A later login would not read the block of a bastion that this file names.
  const hops = pinned.bastion?.split(',') ?? [];
  return !isUsual && hops.some((hop) => names.has(parseTarget(hop).host));
}

/** The file sets something that no field holds, and that the address alone would not get. */
function hasOtherSettings(
  { own, ownByAddress, byAddress }: Answers,
  { isUsual, bare }: Configuration,
): boolean {
  return [...own.values.keys(), ...ownByAddress.values.keys()].some((keyword) => {
    if (KEPT_AS_FIELDS.includes(keyword) || !differ(keyword, own, byAddress)) return false;
    return isUsual || differ(keyword, own, bare) || differ(keyword, own, ownByAddress);
  });
}

/** The keywords that ssh's configuration will decide at a later login. */
function leftToSsh({ user, port, bastion }: Pinned): string[] {
  return [
    ...(user ? [] : ['user']),
    ...(port ? [] : ['port']),
    ...(bastion ? [] : ['proxyjump', 'proxycommand']),
  ];
}
