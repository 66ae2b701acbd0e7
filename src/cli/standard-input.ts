import { createReadStream, fstatSync } from 'node:fs';
import { InputError } from '../support/errors.js';

/** Node's own stream is simply empty for a directory or a disk, and the hosts would get that for their input. */
export function standardInput(): AsyncIterable<Buffer> {
  const stats = fstatSync(0);
  if (stats.isDirectory()) throw new InputError('standard input is a directory');
  return stats.isBlockDevice() ? createReadStream('', { fd: 0, autoClose: false }) : process.stdin;
}

/** Readline replaces bytes that are not UTF-8. Running what is left would be running another command. */
export function refuseMangledLine(line: string): void {
  if (line.includes('\ufffd'))
    throw new InputError('a line is not valid UTF-8, and would not reach the hosts unchanged');
}
