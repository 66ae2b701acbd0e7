import { below } from '../../support/byte-paths.js';
import { globMatcher, isGlob } from '../../support/glob.js';
import { ANY_FAILURE, type FileSystem, unless } from './file-system.js';
import { isPlainName } from './tree-copy.js';

/** Expands a pattern on a host as a shell would, but without one. With no match, it stands for itself. */
export async function expandGlob(files: FileSystem, pattern: string): Promise<string[]> {
  if (!isGlob(pattern) && !pattern.includes('\\')) return [pattern];
  let paths = [pattern.startsWith('/') ? '/' : ''];
  for (const segment of pattern.split('/').filter(Boolean)) {
    const found: string[][] = [];
    for (const path of paths) {
      const names = isGlob(segment)
        ? await matching(files, path || '.', segment)
        : [segment.replace(/\\(.)/gs, '$1')];
      found.push(names.map((name) => below(path, name)));
    }
    paths = found.flat();
  }
  const statusOf = async (path: string): Promise<unknown> =>
    (await unless(ANY_FAILURE, files.lstat(path))) ?? unless(ANY_FAILURE, files.stat(path));
  const exists = await Promise.all(paths.map((path) => statusOf(pattern.endsWith('/') ? `${path}/` : path)));
  const matches = paths.filter((_, index) => exists[index]);
  return matches.length > 0 ? matches : [pattern];
}

async function matching(files: FileSystem, directory: string, glob: string): Promise<string[]> {
  const matches = globMatcher(glob);
  const names = (await unless(ANY_FAILURE, files.list(directory)))?.map(({ name }) => name) ?? [];
  return names
    .filter((name) => isPlainName(name) && matches(name) && (glob.startsWith('.') || !name.startsWith('.')))
    .sort();
}
