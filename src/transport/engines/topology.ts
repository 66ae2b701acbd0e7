import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Expander } from '../../hosts/expand.js';
import { fold } from '../../hosts/fold.js';
import { tidyNames } from '../../hosts/tidy.js';
import { InputError, located } from '../../support/errors.js';
import { runHelperNow } from '../../support/helper-programs.js';
import { homeDirectory, userDirectory } from '../../support/local-user.js';
import { remember } from '../../support/memo.js';
import { printableLine } from '../../support/printable.js';
import { readTextFile } from '../../support/text-file.js';

/** Any of `from` leads to each of `to`. */
export interface Leg {
  readonly from: readonly string[];
  readonly to: readonly string[];
}

/** ClusterShell's files of that name, the one that counts most first. */
export function clusterShellFiles(name: string): string[] {
  return [
    process.env.CLUSTERSHELL_CFGDIR,
    join(userDirectory('XDG_CONFIG_HOME', '.config'), 'clustershell'),
    '/usr/etc/clustershell',
    join(homeDirectory(), '.local/etc/clustershell'),
    '/etc/clustershell',
  ].flatMap((directory) => (directory && existsSync(join(directory, name)) ? join(directory, name) : []));
}

interface IniEntry {
  readonly key: string;
  value: string;
  readonly line: number;
}

/** The keys and values of one section of an INI file, as Python reads them. */
export function iniSection(path: string, wanted: string): IniEntry[] {
  const entries: IniEntry[] = [];
  let section = '';
  // A line that stands deeper than the last key goes on with that key's value.
  let keyIndent = Infinity;
  for (const [at, text] of tidyNames(readTextFile(path)).split('\n').entries()) {
    if (/^\s*(?:[#;]|$)/.test(text)) continue;
    const indent = text.search(/\S/);
    const header = /^\s*\[([^\]]+)\]\s*$/.exec(text)?.[1];
    if (header !== undefined && indent <= keyIndent) {
      section = header;
      keyIndent = Infinity;
      continue;
    }
    if (section !== wanted) continue;
    const last = entries.at(-1);
    if (last && indent > keyIndent) {
      last.value += ` ${text.trim()}`;
      continue;
    }
    entries.push(iniEntry(text, path, at + 1));
    keyIndent = indent;
  }
  return entries;
}

function iniEntry(text: string, path: string, line: number): IniEntry {
  const [, key, value = ''] = /^([^:=]+)[:=](.*)$/.exec(text) ?? [];
  if (key === undefined) throw new InputError(`${path}:${line}: expected a name, a colon and a value`);
  return { key: key.trim(), value: value.trim(), line };
}

function nodesOf(text: string): string[] {
  if (!/[@^*?]/.test(text)) return new Expander().combine(text);
  const { ok, stdout, stderr } = runHelperNow('nodeset', ['-e', '--', text]);
  if (!ok) throw new InputError(printableLine(stderr));
  return stdout.split(/\s+/).filter(Boolean);
}

/** The legs of a topology by their distance from its root, which is this machine. */
export function readTopology(path: string): Leg[][] {
  const routes = iniSection(path, 'routes');
  let legs = (routes.length > 0 ? routes : iniSection(path, 'Main')).map(({ key, value, line }) =>
    located(`${path}:${line}`, (): Leg => ({ from: nodesOf(key), to: nodesOf(value) })),
  );
  if (legs.length === 0) throw new InputError(`${path} has no [routes]`);
  const levels: Leg[][] = [];
  while (legs.length > 0) {
    const deeper = new Set(legs.flatMap(({ to }) => to));
    const isNext = ({ from }: Leg): boolean => !from.some((host) => deeper.has(host));
    if (!legs.some(isNext)) throw new InputError(`${path}: the routes go in a circle`);
    levels.push(legs.filter(isNext));
    legs = legs.filter((leg) => !isNext(leg));
  }
  return levels;
}

export function topologyText(legs: readonly Leg[]): string {
  // Python refuses a key that comes twice.
  const routes = new Map<string, string[]>();
  for (const { from, to } of legs) remember(routes, fold(from), () => []).push(fold(to));
  return `[routes]\n${[...routes].map(([from, to]) => `${from}: ${to}\n`).join('')}`;
}
