import { dirname, join } from 'node:path';
import { printableLine } from '../support/printable.js';
import type { Includes } from './host-file.js';

export function includesFrom(search: (name: string) => string, warn: (message: string) => void): Includes {
  return {
    locate: (name) => (/^\.{0,2}\//.test(name) ? name : search(name)),
    repeated: (name) => warn(`warning: file '${printableLine(name)}' included multiple times`),
    malformed: (line) => warn(`warning: Ignoring invalid line: ${printableLine(line)}`),
  };
}

/** `#include NAME` in a host file: a path as it is, and a bare name from the directory of the first file. */
export function includesBeside(path: string, warn: (message: string) => void): Includes {
  return includesFrom((name) => join(dirname(path), name), warn);
}
