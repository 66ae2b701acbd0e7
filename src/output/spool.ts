import { BLOCK_BYTES, type Block, spoolFile } from './spool-file.js';

const EMPTY = Buffer.alloc(0);

/** Holds any amount of bytes in little memory: all but the last block is on disk, if a disk takes it. */
export class Spool {
  #blocks: Block[] = [];
  #tail: Buffer = EMPTY;
  #used = 0;

  get size(): number {
    return this.#blocks.length * BLOCK_BYTES + this.#used;
  }

  /** Copies the bytes. If there is no room it throws, and keeps what it held. */
  append(chunk: Uint8Array): void {
    for (let done = 0; done < chunk.length; ) {
      if (this.#used === BLOCK_BYTES) {
        this.#blocks.push(spoolFile.store(this.#tail));
        this.#used = 0;
      }
      const piece = chunk.subarray(done, done + BLOCK_BYTES - this.#used);
      this.#reserve(this.#used + piece.length);
      this.#tail.set(piece, this.#used);
      this.#used += piece.length;
      done += piece.length;
    }
  }

  /** Reads from the start, as often as wanted, once nothing more is appended. */
  *read(): Generator<Buffer> {
    for (const block of this.#blocks) yield spoolFile.load(block);
    if (this.#used > 0) yield this.#tail.subarray(0, this.#used);
  }

  /** Reads once, then gives the space back. */
  *drain(): Generator<Buffer> {
    try {
      yield* this.read();
    } finally {
      this.clear();
    }
  }

  clear(): void {
    spoolFile.release(this.#blocks);
    this.#blocks = [];
    this.#tail = EMPTY;
    this.#used = 0;
  }

  #reserve(bytes: number): void {
    if (bytes <= this.#tail.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.min(BLOCK_BYTES, Math.max(bytes, this.#tail.length * 2)));
    this.#tail.copy(larger, 0, 0, this.#used);
    this.#tail = larger;
  }
}

export async function spoolAll(source: AsyncIterable<Uint8Array>): Promise<Spool> {
  const spool = new Spool();
  for await (const chunk of source) spool.append(chunk);
  return spool;
}
