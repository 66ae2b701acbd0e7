import type { Awaited, HostSink, Sink } from '../executor/sink.js';
import { awaitedText } from './awaited.js';

/** Counts hosts and copied bytes, for a progress line. */
export class Tally implements Sink {
  #bytes = 0;
  #running = 0;
  #done = 0;
  #failed = 0;
  readonly #started = performance.now();

  readonly #awaited = new Map<number, { name: string; awaited: Awaited }>();

  constructor(
    private readonly total: number,
    private readonly names: readonly string[] = [],
  ) {}

  readonly addBytes = (bytes: number): void => {
    this.#bytes += bytes;
  };

  open(): HostSink {
    this.#running++;
    return this.#ofAnyHost;
  }

  readonly #ofAnyHost: HostSink = {
    awaits: (awaited, index) => void this.#awaited.set(index, { name: this.names[index] ?? '', awaited }),
    end: ({ index, outcome }) => {
      this.#awaited.delete(index);
      this.#running--;
      this.#done++;
      if (outcome !== 'succeeded') this.#failed++;
    },
  };

  toString(): string {
    const seconds = (performance.now() - this.#started) / 1000;
    const megabytes = this.#bytes / 1e6;
    return [
      `${this.#done}/${this.total} hosts done`,
      ...awaitedText([...this.#awaited.values()]),
      (this.#awaited.size === 0 || this.#running > this.#awaited.size) &&
        `${this.#running - this.#awaited.size} running`,
      this.#done + this.#running < this.total && `${this.total - this.#done - this.#running} waiting`,
      this.#failed > 0 && `${this.#failed} failed`,
      this.#bytes > 0 && `${megabytes.toFixed(1)} MB at ${(megabytes / seconds).toFixed(1)} MB/s`,
      `${Math.floor(seconds)} s`,
    ]
      .filter(Boolean)
      .join(', ');
  }
}
