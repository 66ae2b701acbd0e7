import { accessSync, constants, existsSync, lstatSync, type Stats, statSync } from 'node:fs';
import { toBytes, toText } from '../../support/byte-paths.js';
import { describeError, InputError } from '../../support/errors.js';
import { isGlob } from '../../support/glob.js';
import { localFiles } from './local-files.js';
import { expandGlob } from './remote-glob.js';

export interface Paths {
  readonly sources: readonly string[];
  readonly destination: string;
}

/** The copy would fail on every host, so none is contacted. */
export class CannotCopy extends InputError {}

function examine(source: string, look: (path: string) => Stats): Stats {
  try {
    return look(source);
  } catch (error) {
    throw new CannotCopy(`${source}: ${describeError(error)}`);
  }
}

export function checkPresent(sources: readonly string[]): void {
  for (const source of sources) examine(source, lstatSync);
}

export function checkSources(sources: readonly string[], recursive: boolean): void {
  for (const source of sources) {
    const stats = examine(source, (path) => {
      accessSync(path, constants.R_OK);
      return statSync(path);
    });
    if (stats.isDirectory() && !recursive) throw new CannotCopy(`use -r to copy directories: ${source}`);
    if (!stats.isDirectory() && !stats.isFile()) throw new CannotCopy(`${source}: not a regular file`);
  }
}

/** scp and rsync report a source that they cannot send, and send the others. So only a copy with none left is refused. */
export function checkAnySource(sources: readonly string[], check: (sources: string[]) => void): void {
  const passes = (source: string): boolean => {
    try {
      check([source]);
      return true;
    } catch {
      return false;
    }
  };
  if (!sources.some(passes)) check([...sources]);
}

/** To scp and rsync, `a:b` is on another host and `-a` is a flag. */
export function localOperand(path: string): string {
  return /^-|^[^/]*:/.test(path) ? `./${path}` : path;
}

/** The matches of each source that is a pattern and not the very name of a file. */
export async function expandSources(sources: readonly string[]): Promise<Map<string, string[]>> {
  const matches = new Map<string, string[]>();
  for (const source of new Set(sources))
    if (isGlob(source) && !existsSync(source))
      matches.set(source, (await expandGlob(localFiles, toBytes(source))).map(toText));
  return matches;
}
