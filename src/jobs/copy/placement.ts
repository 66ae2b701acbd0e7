import { posix } from 'node:path';
import { distinctNames } from '../../hosts/target.js';
import { below } from '../../support/byte-paths.js';
import { ANY_FAILURE, type FileSystem, isDirectory, unless } from './file-system.js';
import { about, Problem } from './problems.js';
import type { Item } from './tree-copy.js';

export interface Source {
  readonly path: string;
  /** The host chose its name, by matching a pattern. */
  readonly matched?: boolean;
}

/** The name that a source has inside a directory. `.` stands for the directory itself. */
export function nameOf(path: string): string {
  const name = posix.basename(path);
  return name === '' || name === '..' ? '.' : name;
}

/**
 * scp's rule: sources go inside the destination if it is a directory, and otherwise take its name. Several
 * sources always need a directory, which is made if it is missing.
 */
export async function place(
  files: Pick<FileSystem, 'stat' | 'makeDirectory'>,
  sources: readonly Source[],
  destination: string,
  names: readonly string[] = sources.map(({ path }) => nameOf(path)),
): Promise<Item[]> {
  const status = await unless(ANY_FAILURE, files.stat(destination));
  const inside = status !== undefined && isDirectory(status);
  if (!inside && sources.length === 1) return sources.map(({ path }) => ({ source: path, destination }));
  if (!inside && status) throw new Problem(destination, 'Not a directory');
  if (!inside) await about(destination, files.makeDirectory(destination, 0o777));
  return sources.map(({ path, matched }, index) => ({
    source: path,
    destination: below(destination, names[index] ?? ''),
    confinedTo: matched ? destination : undefined,
  }));
}

/** The directory that must exist for so many sources to go to a destination. */
export function directoryOf(destination: string, sourceCount: number): string {
  return destination.endsWith('/') || sourceCount > 1 ? destination : posix.dirname(destination);
}

/** As `mkdir -p`. */
export async function makeParents(files: FileSystem, directory: string): Promise<void> {
  const exists = (): Promise<unknown> => unless(ANY_FAILURE, files.stat(directory));
  if ((await exists()) || posix.dirname(directory) === directory) return;
  await makeParents(files, posix.dirname(directory));
  try {
    await about(directory, files.makeDirectory(directory, 0o777));
  } catch (error) {
    // Hosts may share a file system, and another host may just have made the directory.
    if (!(await exists())) throw error;
  }
}

/** Fetched files of the same name get `.1`, `.2` and so on, so that none overwrites another. */
export function downloadNames(paths: readonly string[], prefix: string, suffix: string): string[] {
  const names = paths.map((path) => prefix + nameOf(path) + suffix);
  return distinctNames(names).map((name, index) => (names[index] === '.' ? '.' : name));
}
