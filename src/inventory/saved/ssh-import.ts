import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import pMap from 'p-map';
import { checkHost, checkUser, parseTarget } from '../../hosts/target.js';
import { InputError, quietly, quoted } from '../../support/errors.js';
import { homeDirectory, localUser } from '../../support/local-user.js';
import { printableLine } from '../../support/printable.js';
import { makePrivateDirectory } from '../../support/private-directory.js';
import { findProgram } from '../../support/programs.js';
import { readTextFile } from '../../support/text-file.js';
import { capture } from '../../transport/capture.js';
import { checkChain } from '../../transport/jump.js';
import { type ConfigLine, configLines } from '../../transport/settings/config-lines.js';
import { filesRead } from '../../transport/settings/resolver.js';
import { Settings } from '../../transport/settings/settings.js';
import type { Warn } from '../settings.js';
import { BLANK_HOST, chainInSettings, checkFields, checkSshName, type HostFields } from './host.js';
import type { HostRecord } from './records.js';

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
  /** A copy that ends in `LAST_RESORT`. */
  readonly probe: string;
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
export async function readSshConfig(path: string, bytes: Buffer, warn: Warn): Promise<HostRecord[]> {
  if (!findProgram('ssh')) throw new InputError(`reading ${path} needs ssh, which is not installed`);
  const dump: Dump = async (file, ...args) => {
    const { ok, stdout, stderr } = await capture('ssh', ['-G', ...(file ? ['-F', file] : []), ...args]);
    if (!ok)
      throw new InputError(
        `ssh cannot read ${path}: ${printableLine(stderr.replace(/^(?:debug|OpenSSH)[^\n]*\n/gm, ''))}`,
      );
    return Settings.parse(stdout, stderr);
  };
  const survey = await dump(path, '-v', NO_HOST);
  const files = filesRead(survey.dump.warnings ?? '').map((file) => configLines(readTextFile(file)));
  const hostLines = files.flat().map(namesOn);
  const directory = makePrivateDirectory();
  const configuration: Configuration = {
    path,
    isUsual: resolve(path) === resolve(process.env.FANSH_SSH_CONFIG || join(localUser().home, '.ssh/config')),
    probe: join(directory.path, 'config'),
    names: new Set(hostLines.flat()),
    written: new Set(files.flat().map(settingOn)),
    conditional: new Set(files.flatMap(conditionalSettings)),
    bare: await dump('/dev/null', NO_HOST),
  };
  writeFileSync(configuration.probe, Buffer.concat([bytes, Buffer.from(LAST_RESORT)]));
  const read = async (name: string): Promise<readonly [string, HostRecord | undefined]> => {
    try {
      return [name, { fields: await fieldsOf(name, configuration, dump), usage: {}, aliases: [] }];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      warn(`${quoted(name)} is left out: ${error.message}`);
      return [name, undefined];
    }
  };
  const records = new Map(
    await pMap(configuration.names, read, { concurrency: 8 }).finally(directory.remove),
  );
  const loginOf = (record: HostRecord): string => JSON.stringify({ ...record.fields, name: '' });
  for (const [first = '', ...others] of hostLines)
    for (const name of others) {
      const [main, other] = [records.get(first), records.get(name)];
      if (!main || !other || main === other || loginOf(main) !== loginOf(other)) continue;
      records.set(first, { ...main, aliases: [...main.aliases, name, ...other.aliases] }).delete(name);
    }
  return [...records.values()].filter((record) => record !== undefined);
}

/** The hosts that a `Host` line, or a `Match originalhost`, names without a pattern. */
function namesOn({ keyword, words }: ConfigLine): string[] {
  const matched = words.filter((_, at) => /^originalhost$/i.test(words[at - 1] ?? ''));
  const names =
    keyword === 'host' ? words : keyword === 'match' ? matched.flatMap((list) => list.split(',')) : [];
  return names.filter((name) => !/[*?!]/.test(name));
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
  const { path, isUsual, probe, names, written, conditional, bare } = configuration;
  const own = await dump(path, '--', checkSshName(name));
  const hostname = own.get('hostname') ?? name;
  const isAddress = Boolean(quietly(() => checkHost(hostname)));
  const ownByAddress = isAddress ? await dump(path, '--', hostname) : own;
  const byAddress =
    isUsual || !isAddress ? ownByAddress : await dump(process.env.FANSH_SSH_CONFIG, '--', hostname);
  const differs = (keyword: string, other: Settings): boolean =>
    String(own.all(keyword)) !== String(other.all(keyword));
  const isIn = (lines: ReadonlySet<string>, keyword: string): boolean =>
    lines.has(keyword) || lines.has(`${keyword} ${chainInSettings(own.get(keyword) ?? '')}`);
  const isInDoubt = ['user', 'port'].some((each) => !differs(each, bare) && isIn(written, each));
  const probed = isInDoubt ? await dump(probe, '--', name) : undefined;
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
    keys.length === 1 ? pinned('identityfile', (text) => (/^none$|[%$]/.test(text) ? null : text)) : null;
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
