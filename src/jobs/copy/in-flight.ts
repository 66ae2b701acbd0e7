import { MIB } from '../../support/limits.js';

export type Direction = 'upload' | 'download';

/**
 * An upload's data waits in our memory until the host has confirmed it, and more than sshd's window would gain nothing.
 * A download's requests cost no memory here, since each answer is written as it comes. They can fill the widest window.
 */
export const MOST_IN_FLIGHT: Readonly<Record<Direction, number>> = { upload: 2.5 * MIB, download: 16 * MIB };
const ALL_UPLOADS_BYTES = 40 * MIB;
const FIRST_DOWNLOAD_BYTES = 2 * MIB;

const uploads = new Set<InFlight>();

/** Bounds the bytes that one host's copy has under way. Uploads share one bound, but each can always send one chunk. */
export class InFlight {
  #bytes = 0;
  #mostDownloaded = FIRST_DOWNLOAD_BYTES;
  #quickestMs = Infinity;
  readonly #waiting: { bytes: number; start(): void }[] = [];

  constructor(private readonly direction: Direction) {}

  async run<Value>(bytes: number, work: () => Promise<Value>): Promise<Value> {
    await new Promise<void>((start) => {
      this.#waiting.push({ bytes, start });
      this.#admit();
    });
    const started = performance.now();
    try {
      return await work();
    } finally {
      const ms = performance.now() - started;
      this.#quickestMs = Math.min(this.#quickestMs, ms);
      // Once requests wait for each other, more would only fill the server's memory, and delay those that close a file.
      const most = this.#mostDownloaded + (ms < 3 * this.#quickestMs ? 2 * bytes : -bytes);
      this.#mostDownloaded = Math.min(Math.max(most, FIRST_DOWNLOAD_BYTES), MOST_IN_FLIGHT.download);
      this.#bytes -= bytes;
      this.#admit();
    }
  }

  #admit(): void {
    if (this.direction === 'upload') uploads.add(this);
    const most = this.#mostBytes();
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      if (this.#bytes > 0 && this.#bytes + next.bytes > most) break;
      this.#bytes += next.bytes;
      next.start();
      this.#waiting.shift();
    }
    if (this.#bytes === 0) uploads.delete(this);
  }

  #mostBytes(): number {
    if (this.direction === 'download') return this.#mostDownloaded;
    return Math.min(MOST_IN_FLIGHT.upload, ALL_UPLOADS_BYTES / uploads.size);
  }
}
