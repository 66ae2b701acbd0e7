import { closeSync, openSync, readSync } from 'node:fs';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { aboutFile, errorCode, InputError } from './errors.js';
import { MAX_TEXT_FILE_BYTES, MIB } from './limits.js';

export const STANDARD_INPUT = '/dev/stdin';

export const NOT_DECODED = 'this is not UTF-8. Save the file as UTF-8, or as UTF-16 with a byte-order mark';
const DOS_END_OF_FILE = '\x1a';

/** UTF-8, or UTF-16 by its byte-order mark. Any other byte becomes U+FFFD, so a comment may be in any code page. */
export function decodeText(bytes: Uint8Array): string {
  return legacyHookDecode(bytes, 'utf-8');
}

/** Such a value must be refused where it is used. */
export function isUndecoded(value: string): boolean {
  return value.includes('\ufffd');
}

/** Reads a file that a person saved, with `\n` for its line ends. No other character is changed. */
export function readTextFile(path: string, limit?: number): string {
  return textOf(path, readLimited(path, limit));
}

export function textOf(source: string, bytes: Uint8Array): string {
  const text = decodeText(bytes).replace(/\r{1,2}\n|\r/g, '\n');
  // No text has a NUL, but UTF-16 that lacks its mark is read as if it had.
  refuseAt(source, text, text.indexOf('\0'));
  return text.endsWith(DOS_END_OF_FILE) ? text.slice(0, -1) : text;
}

/** For a file of which every character is used. */
export function refuseUndecoded(source: string, text: string): void {
  refuseAt(source, text, text.indexOf('\ufffd'));
}

function refuseAt(source: string, text: string, offset: number): void {
  if (offset >= 0)
    throw new InputError(`${source}:${text.slice(0, offset).split('\n').length}: ${NOT_DECODED}`);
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
