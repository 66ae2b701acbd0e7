import { closeSync, createReadStream, openSync } from 'node:fs';
import { join } from 'node:path';
import { aboutFile } from '../../support/errors.js';
import { writeFully } from '../../support/write-fully.js';
import type { Input } from '../connection.js';

export interface StoredInput {
  readonly path: string;
  readonly size: number;
  read(): Input;
}

/** A launch says how long its input is before it sends it, and may have to start over. */
export async function storeInput(input: Input, directory: string, signal: AbortSignal): Promise<StoredInput> {
  const path = join(directory, 'input');
  const fd = aboutFile(path, () => openSync(path, 'wx', 0o600));
  let size = 0;
  try {
    for await (const chunk of input) {
      signal.throwIfAborted();
      aboutFile(path, () => writeFully(fd, chunk));
      size += chunk.length;
    }
  } finally {
    closeSync(fd);
  }
  return { path, size, read: () => createReadStream(path) };
}
