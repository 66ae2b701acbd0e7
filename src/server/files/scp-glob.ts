// Expands the patterns in the paths that an scp client asks for, as the shell under sshd would.
import { below } from '../../support/byte-paths.js';
import { quietly } from '../../support/errors.js';
import { globMatcher, isGlob } from '../../support/glob.js';
import { LineError } from './line.js';
import { withoutEscapes } from './scp-request.js';
import type { Store } from './store.js';

const MOST_MATCHES = 100_000;

/** The paths that a glob stands for, or the glob itself if there are none. */
export function expandGlob(store: Store, glob: string): string[] {
  let paths = [glob.startsWith('/') ? '/' : ''];
  for (const part of glob.split('/').filter(Boolean)) paths = expandPart(store, paths, part);
  if (paths.length === 0) return [withoutEscapes(glob)];
  return glob.endsWith('/') ? paths.map((path) => below(path, '')) : paths;
}

function expandPart(store: Store, directories: readonly string[], part: string): string[] {
  const isPlain = !isGlob(part.replace(/\\./gs, ''));
  const matches = globMatcher(part);
  const isWanted = (name: string): boolean =>
    matches(name) && (part.startsWith('.') || !name.startsWith('.'));
  const paths: string[] = [];
  for (const directory of directories) {
    const names = isPlain ? [withoutEscapes(part)] : namesIn(store, directory, isWanted);
    if (paths.length + names.length > MOST_MATCHES) throw new LineError('a pattern matches too much');
    for (const name of names) paths.push(below(directory, name));
  }
  return paths;
}

function namesIn(store: Store, directory: string, isWanted: (name: string) => boolean): string[] {
  const listing = quietly(() => store.list(directory || '.'));
  if (!listing) return [];
  const names: string[] = [];
  for (const { name } of listing) if (isWanted(name)) names.push(name);
  listing.close();
  return names.sort();
}
