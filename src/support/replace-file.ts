import { lstatSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { aboutFile } from './errors.js';

/** Writes a file so that a reader, or a full disk, never leaves half of it. A link, pipe or device is just written to. */
export function replaceFile(path: string, text: string): void {
  aboutFile(path, () => {
    const old = lstatSync(path, { throwIfNoEntry: false });
    if (old && !old.isFile()) return writeFileSync(path, text);
    const temporary = `${path}.${process.pid}.new`;
    try {
      writeFileSync(temporary, text, { mode: old?.mode, flag: 'wx' });
      return renameSync(temporary, path);
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}
