import { readdirSync, statSync } from 'node:fs';
import { expandHome } from './local-user.js';

/** The local paths that begin so, for completion. A directory's ends in a slash. */
export function pathsFrom(begun: string): string[] {
  const directory = begun.slice(0, begun.lastIndexOf('/') + 1);
  const start = begun.slice(directory.length);
  try {
    return readdirSync(expandHome(directory) || '.')
      .filter((name) => name.startsWith(start) && (start !== '' || !name.startsWith('.')))
      .map(
        (name) =>
          directory +
          name +
          (statSync(expandHome(directory) + name, { throwIfNoEntry: false })?.isDirectory() ? '/' : ''),
      );
  } catch {
    return [];
  }
}
