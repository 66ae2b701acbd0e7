import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inTemporaryPlace } from './temporary-directory.js';

export interface PrivateDirectory {
  readonly path: string;
  remove(): void;
}

// A socket's path holds about 100 bytes, and ssh appends 17 to a control path.
const LONGEST_PARENT = 50;

/** A directory that only this user can enter, removed at exit if not before. */
export function makePrivateDirectory(): PrivateDirectory {
  const path = inTemporaryPlace(
    (parent) => mkdtempSync(join(parent, 'fansh-')),
    (parent) => parent.length <= LONGEST_PARENT && /^[\w./-]+$/.test(parent),
  );
  const remove = (): void => {
    process.off('exit', remove);
    rmSync(path, { recursive: true, force: true });
  };
  process.once('exit', remove);
  return { path, remove };
}
