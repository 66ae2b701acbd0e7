import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { aboutFile } from './errors.js';

export interface PrivateDirectory {
  readonly path: string;
  remove(): void;
}

// A socket's path holds about 100 bytes, and ssh appends 17 to a control path.
const LONGEST_PARENT = 50;

/** A directory that only this user can enter, removed at exit if not before. */
export function makePrivateDirectory(): PrivateDirectory {
  const parent = tmpdir().length <= LONGEST_PARENT && /^[\w./-]+$/.test(tmpdir()) ? tmpdir() : '/tmp';
  const path = aboutFile(parent, () => mkdtempSync(join(parent, 'fansh-')));
  const remove = (): void => {
    process.off('exit', remove);
    rmSync(path, { recursive: true, force: true });
  };
  process.once('exit', remove);
  return { path, remove };
}
