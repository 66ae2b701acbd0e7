import { closeSync, mkdtempSync, openSync, readSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { aboutFile } from '../support/errors.js';
import { writeFully } from '../support/write-fully.js';

export const BLOCK_BYTES = 128 * 1024;

/**
 * The temporary file behind all spools, in blocks. It costs one descriptor however many hosts spill, and
 * has no name once open, so nothing is left behind however the process ends.
 */
class SpoolFile {
  #fd: number | undefined;
  #blocks = 0;
  #free: number[] = [];

  store(bytes: Buffer): number {
    const block = this.#free.at(-1) ?? this.#blocks;
    aboutFile(`temporary file in ${tmpdir()}`, () => {
      this.#fd ??= openNameless();
      writeFully(this.#fd, bytes, block * BLOCK_BYTES);
    });
    if (this.#free.pop() === undefined) this.#blocks++;
    return block;
  }

  load(block: number): Buffer {
    const bytes = Buffer.allocUnsafe(BLOCK_BYTES);
    if (readSync(this.#fd ?? -1, bytes, 0, BLOCK_BYTES, block * BLOCK_BYTES) === BLOCK_BYTES) return bytes;
    throw new Error(`the temporary file in ${tmpdir()} was cut short`);
  }

  release(blocks: readonly number[]): void {
    for (const block of blocks) this.#free.push(block);
    if (this.#fd === undefined || this.#free.length < this.#blocks) return;
    closeSync(this.#fd);
    this.#fd = undefined;
    this.#blocks = 0;
    this.#free = [];
  }
}

function openNameless(): number {
  const directory = mkdtempSync(join(tmpdir(), 'fansh-'));
  try {
    return openSync(join(directory, 'spool'), 'wx+', 0o600);
  } finally {
    rmSync(directory, { recursive: true });
  }
}

export const spoolFile: SpoolFile = new SpoolFile();
