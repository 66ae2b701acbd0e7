import { existsSync, mkdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { aboutFile, errorCode } from './errors.js';

/** `mkdir -p`. Node's own recursive form loops for ever under /proc. */
export function makeDirectory(path: string): void {
  aboutFile(path, () => {
    if (!existsSync(dirname(path))) makeDirectory(dirname(path));
    try {
      mkdirSync(path);
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
      statSync(`${path}/.`);
    }
  });
}
