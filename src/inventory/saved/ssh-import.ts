import { accessSync, constants } from 'node:fs';
import { join, resolve } from 'node:path';
import pMap from 'p-map';
import { parseTarget } from '../../hosts/target.js';
import { aboutFile, InputError, quoted } from '../../support/errors.js';
import { homeDirectory, localUser } from '../../support/local-user.js';
import { printableLine } from '../../support/printable.js';
import { findProgram } from '../../support/programs.js';
import { readTextFile } from '../../support/text-file.js';
import { capture } from '../../transport/capture.js';
import { configLines } from '../../transport/settings/config-lines.js';
import { filesRead } from '../../transport/settings/resolver.js';
import { Settings } from '../../transport/settings/settings.js';
import type { Warn } from '../settings.js';
import { BLANK_HOST, checkFields } from './host.js';
import type { HostRecord } from './records.js';

const KEPT_AS_FIELDS = ['host', 'hostname', 'user', 'port', 'proxyjump', 'identityfile'];

export function usualSshConfig(): string {
  return process.env.FANSH_SSH_CONFIG || join(homeDirectory(), '.ssh/config');
}

/** A host for each `Host` line that names one, as `ssh -G` resolves it. Further names of the same login are its aliases. */
export async function readSshConfig(path: string, warn: Warn): Promise<HostRecord[]> {
  aboutFile(path, () => accessSync(path, constants.R_OK));
  if (!findProgram('ssh')) throw new InputError(`reading ${path} needs ssh, which is not installed`);
  const dump = async (file: string | undefined, ...args: string[]): Promise<Settings> => {
    const { ok, stdout, stderr } = await capture('ssh', ['-G', ...(file ? ['-F', file] : []), ...args]);
    if (!ok)
      throw new InputError(
        `ssh cannot read ${path}: ${printableLine(stderr.replace(/^(?:debug|OpenSSH)[^\n]*\n/gm, ''))}`,
      );
    return Settings.parse(stdout, stderr);
  };
  const survey = await dump(path, '-v', 'fansh.invalid');
  const hostLines = filesRead(survey.dump.warnings ?? '')
    .flatMap((file) => configLines(readTextFile(file)))
    .flatMap(({ keyword, words }) =>
      keyword === 'host' ? [words.filter((word) => !/[*?!]/.test(word))] : [],
    );
  const names = new Set(hostLines.flat());
  const bare = await dump('/dev/null', 'fansh.invalid');
  const usualFile = process.env.FANSH_SSH_CONFIG;
  const isUsual = resolve(path) === resolve(usualFile || join(localUser().home, '.ssh/config'));

  const read = async (name: string): Promise<HostRecord> => {
    checkFields({ ...BLANK_HOST, name, host: name });
    const own = await dump(path, '--', name);
    const hostname = own.get('hostname') ?? name;
    const ownByAddress = await dump(path, '--', hostname);
    const byAddress = isUsual ? ownByAddress : await dump(usualFile, '--', hostname);
    const differs = (keyword: string, other: Settings): boolean =>
      String(own.all(keyword)) !== String(other.all(keyword));
    const keys = differs('identityfile', bare) ? own.all('identityfile') : [];
    const key = keys.length === 1 && !/^none$|[%$]/.test(keys[0] ?? '') ? (keys[0] ?? null) : null;
    const bastion = own.get('proxyjump') ?? null;
    // Saved by its address alone, it would lose a ProxyCommand, say, and so reach another machine.
    const needsBlock =
      [...own.values.keys(), ...ownByAddress.values.keys()].some(
        (each) =>
          !KEPT_AS_FIELDS.includes(each) &&
          differs(each, byAddress) &&
          (isUsual || differs(each, bare) || differs(each, ownByAddress)),
      ) ||
      (!bastion && ['proxyjump', 'proxycommand'].some((each) => differs(each, byAddress))) ||
      (keys.length > 0 && !key) ||
      (keys.length === 0 && differs('identityfile', ownByAddress)) ||
      (!isUsual && bastion?.split(',').some((hop) => names.has(parseTarget(hop).host)));
    const fields = checkFields({
      ...BLANK_HOST,
      name,
      host: hostname,
      user: own.get('user') ?? null,
      port: own.number('port'),
      key_path: key,
      bastion,
      ssh_alias: needsBlock ? name : null,
      ssh_config: needsBlock && !isUsual ? path : null,
    });
    return { fields, usage: {}, aliases: [] };
  };
  const leaveOut = (name: string, error: unknown): undefined => {
    if (!(error instanceof InputError)) throw error;
    warn(`${quoted(name)} is left out: ${error.message}`);
  };
  const records = new Map(
    await pMap(
      names,
      async (name) => [name, await read(name).catch((error) => leaveOut(name, error))] as const,
      {
        concurrency: 8,
      },
    ),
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
