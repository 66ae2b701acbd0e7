const MOST_SPARE_BYTES = 16 * 1024 * 1024;

/** Buffers of one size that are used again. A new one for each packet costs more in page faults than its cipher does. */
export class BufferPool {
  /** What has been taken, and not yet given back. */
  lentBytes = 0;
  readonly #spare: Buffer[] = [];

  constructor(readonly size: number) {}

  /** It has its memory to itself, and so can be transferred to another thread. */
  take(): Buffer {
    this.lentBytes += this.size;
    return this.#spare.pop() ?? Buffer.allocUnsafeSlow(this.size);
  }

  /** Without a buffer, it only says that one is gone. */
  giveBack(buffer?: Buffer): void {
    this.lentBytes -= this.size;
    if (buffer && this.#spare.length * this.size < MOST_SPARE_BYTES) this.#spare.push(buffer);
  }
}
