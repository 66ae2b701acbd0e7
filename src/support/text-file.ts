import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync } from 'node:fs';
import { aboutFile, errorCode, InputError } from './errors.js';
import { MAX_TEXT_FILE_BYTES, MIB } from './limits.js';

export const STANDARD_INPUT = '/dev/stdin';

const INVISIBLE = /[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]/g;
const ODD_SPACE = /[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]/g;
const DOS_END_OF_FILE = '\x1a';

/** Reads a file that a person saved, in whatever encoding, as clean text with `\n` line ends. */
export function readTextFile(path: string, limit?: number): string {
  return decodeText(readLimited(path, limit));
}

/** For files whose values may be any text. Nothing is tidied, and a legacy code page is refused outside `#` comments. */
export function readExactText(path: string, bytes: Buffer = readLimited(path)): string {
  const lines = bytes.includes(0) ? [] : bytes.toString('latin1').split(/\r\n?|\n/);
  const at = lines.findIndex((line) => !isUtf8(Buffer.from(line.replace(/(?:^|[ \t])#.*/s, ''), 'latin1')));
  if (at >= 0) throw new InputError(`${path}:${at + 1}: this is not UTF-8`);
  return decodeBytes(bytes).replace(/^\ufeff/, '');
}

export function decodeText(bytes: Buffer): string {
  const text = decodeBytes(bytes)
    .replace(INVISIBLE, '')
    .replace(ODD_SPACE, ' ')
    .replace(/\r{1,2}\n|[\r\u2028\u2029]/g, '\n');
  return text.endsWith(DOS_END_OF_FILE) ? text.slice(0, -1) : text;
}

/** The text exactly, with any byte-order mark. */
export function decodeBytes(bytes: Buffer): string {
  const [first, second] = bytes;
  const even = bytes.length % 2 === 0;
  if (even && ((first === 0xff && second === 0xfe) || (first && second === 0)))
    return bytes.toString('utf16le');
  if (even && ((first === 0xfe && second === 0xff) || (first === 0 && second))) {
    return Buffer.from(bytes).swap16().toString('utf16le');
  }
  if (isUtf8(bytes)) return bytes.toString();
  // A legacy code page can only matter in comments, since names are ASCII. One such line must not spoil the rest.
  return bytes.toString('latin1').replace(/[\x80-\xff]+/g, (run) => {
    const raw = Buffer.from(run, 'latin1');
    return isUtf8(raw) ? raw.toString() : run;
  });
}

/** As `readAtMost`, with a failure worded for the user. */
export function readLimited(path: string, limit?: number): Buffer {
  return aboutFile(path, () => readAtMost(path, limit));
}

/** A file's bytes, unless there are more than `limit`. The size of a pipe or a device is unknown until it has been read. */
export function readAtMost(path: string, limit: number = MAX_TEXT_FILE_BYTES): Buffer {
  const fd = path === STANDARD_INPUT ? 0 : openSync(path, 'r');
  try {
    const scratch = Buffer.allocUnsafe(64 * 1024);
    const chunks: Buffer[] = [];
    for (let total = 0; total <= limit; ) {
      const size = readPatiently(fd, scratch);
      if (size === 0) return Buffer.concat(chunks);
      total += size;
      chunks.push(Buffer.from(scratch.subarray(0, size)));
    }
    throw new InputError(`${path}: larger than the limit of ${limit / MIB} MiB`);
  } finally {
    if (fd !== 0) closeSync(fd);
  }
}

/** A read that also waits on a descriptor which another process has made non-blocking. */
export function readPatiently(fd: number, into: Buffer): number {
  for (;;) {
    try {
      return readSync(fd, into);
    } catch (error) {
      if (errorCode(error) !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
}
