import { createHash } from 'node:crypto';
import { commandLine } from '../../../support/programs.js';
import { codeLines } from '../../../support/shell-program.js';
import { type Connection, type Output, SessionRefused } from '../../../transport/connection.js';
import type { FileSystem } from '../file-system.js';
import { closing } from '../write-file.js';
import CHECKSUMS from './checksums.sh';

const READS_AT_ONCE = 16;
// A line has the path, a digest and a little more. The rest is for a login script's greeting.
const BYTES_BESIDE_A_PATH = 100;
const MOST_GREETING_BYTES = 1024 * 1024;

/** By path. A file is missing from it if the host has no program for this, or did not tell. */
export async function checksumsOnHost(
  paths: readonly string[],
  connection: Connection,
  signal: AbortSignal,
): Promise<Map<string, string>> {
  if (paths.length === 0) return new Map();
  const input = Buffer.from(paths.map((path) => `${path}\0`).join(''), 'latin1');
  const room = input.length + paths.length * BYTES_BESIDE_A_PATH + MOST_GREETING_BYTES;
  let printed = '';
  const output: Output = {
    notice: () => {},
    write(stream, chunk) {
      if (stream === 'stdout' && printed.length < room) printed += chunk.toString('latin1');
      return undefined;
    },
  };
  const command = [commandLine(['sh', '-c', `echo; ${codeLines(CHECKSUMS).join('\n')}`])];
  try {
    await connection.run({ command, input: [input], withoutTerminal: true, output, signal });
  } catch (error) {
    if (!(error instanceof SessionRefused)) throw error;
  }
  // A name that needs escapes gets a backslash before its digest, and so is not matched.
  const lines = printed.matchAll(/(?<=\n)([\da-f]{64}) [ *]([^\n]*)(?=\n)/g);
  return new Map([...lines].map(([, digest = '', path = '']) => [path, digest]));
}

export async function checksumOverSftp(
  files: FileSystem,
  path: string,
  size: number,
  signal: AbortSignal,
): Promise<string> {
  const hash = createHash('sha256');
  await readBack(files, path, size, signal, (bytes) => hash.update(bytes));
  return hash.digest('hex');
}

/** Gives `take` a file's first `size` bytes, in order. A file that ends early gives fewer. */
export async function readBack(
  files: FileSystem,
  path: string,
  size: number,
  signal: AbortSignal,
  take: (bytes: Buffer) => void,
): Promise<void> {
  const file = await files.open(path, 'read');
  const readChunk = async (start: number): Promise<Buffer[]> => {
    const end = Math.min(size, start + files.chunkBytes);
    const pieces: Buffer[] = [];
    for (let at = start; at < end; ) {
      const piece = Buffer.from(await file.read(at, end - at));
      if (piece.length === 0) break;
      pieces.push(piece);
      at += piece.length;
    }
    return pieces;
  };
  await closing(file, async () => {
    for (let start = 0; start < size; start += READS_AT_ONCE * files.chunkBytes) {
      signal.throwIfAborted();
      const starts = Array.from({ length: READS_AT_ONCE }, (_, place) => start + place * files.chunkBytes);
      const chunks = await Promise.all(starts.map(readChunk));
      for (const piece of chunks.flat()) take(piece);
    }
  });
}
