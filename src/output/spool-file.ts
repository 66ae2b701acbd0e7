import { closeSync, mkdtempSync, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { aboutFile, describeError, InputError } from '../support/errors.js';
import { MAX_HELD_OUTPUT_BYTES, MIB } from '../support/limits.js';
import { inTemporaryPlace } from '../support/temporary-directory.js';
import { writeFully } from '../support/write-fully.js';

export const BLOCK_BYTES = 128 * 1024;

/** A place in the file, or the bytes themselves where the file had no room. */
export type Block = number | Buffer;

/**
 * The temporary file behind all spools, in blocks. It costs one descriptor however many hosts spill, and
 * has no name once open, so nothing is left behind however the process ends. When its disk fills no other
 * disk is tried, since a host that prints without end would fill them all.
 */
class SpoolFile {
  #file: { fd: number; name: string } | undefined;
  #blocks = 0;
  #free: number[] = [];
  #bytesInMemory = 0;

  store(bytes: Buffer): Block {
    try {
      return this.#write(bytes);
    } catch (error) {
      if (this.#bytesInMemory >= MAX_HELD_OUTPUT_BYTES)
        throw new InputError(
          `more than ${MAX_HELD_OUTPUT_BYTES / MIB} MiB cannot be held in memory, and ${describeError(error)}`,
        );
      const copy = Buffer.from(bytes);
      this.#bytesInMemory += BLOCK_BYTES;
      return copy;
    }
  }

  load(block: Block): Buffer {
    if (typeof block !== 'number') return block;
    const bytes = Buffer.allocUnsafe(BLOCK_BYTES);
    if (readSync(this.#file?.fd ?? -1, bytes, 0, BLOCK_BYTES, block * BLOCK_BYTES) === BLOCK_BYTES)
      return bytes;
    throw new Error(`${this.#file?.name} was cut short`);
  }

  release(blocks: readonly Block[]): void {
    for (const block of blocks) {
      if (typeof block === 'number') this.#free.push(block);
      else this.#bytesInMemory -= BLOCK_BYTES;
    }
    if (!this.#file || this.#free.length < this.#blocks) return;
    closeSync(this.#file.fd);
    this.#file = undefined;
    this.#blocks = 0;
    this.#free = [];
  }

  #write(bytes: Buffer): number {
    const block = this.#free.at(-1) ?? this.#blocks;
    if (this.#file) {
      const { fd, name } = this.#file;
      aboutFile(`${name} takes no more`, () => writeFully(fd, bytes, block * BLOCK_BYTES));
    } else
      this.#file = inTemporaryPlace((place) => ({
        fd: namelessFile(place, bytes),
        name: `the temporary file in ${place}`,
      }));
    if (this.#free.pop() === undefined) this.#blocks++;
    return block;
  }
}

function namelessFile(place: string, start: Buffer): number {
  const directory = mkdtempSync(join(place, 'fansh-'));
  let fd: number;
  try {
    fd = openSync(join(directory, 'spool'), 'wx+', 0o600);
  } finally {
    rmSync(directory, { recursive: true });
  }
  try {
    writeFully(fd, start, 0);
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

export const spoolFile: SpoolFile = new SpoolFile();
