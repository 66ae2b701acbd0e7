import type { HostSink, Sink } from '../executor/sink.js';

/** Counts hosts and copied bytes, for a progress line. */
export class Tally implements Sink {
  #bytes = 0;
  #running = 0;
  #done = 0;
  #failed = 0;
  readonly #started = performance.now();

  constructor(private readonly total: number) {}

  readonly addBytes = (bytes: number): void => {
    this.#bytes += bytes;
  };

  open(): HostSink {
    this.#running++;
    return {
      end: ({ outcome }) => {
        this.#running--;
        this.#done++;
        if (outcome !== 'succeeded') this.#failed++;
      },
    };
  }

  toString(): string {
    const seconds = (performance.now() - this.#started) / 1000;
    const megabytes = this.#bytes / 1e6;
    return [
      `${this.#done}/${this.total} hosts done`,
      `${this.#running} running`,
      this.#done + this.#running < this.total && `${this.total - this.#done - this.#running} waiting`,
      this.#failed > 0 && `${this.#failed} failed`,
      this.#bytes > 0 && `${megabytes.toFixed(1)} MB at ${(megabytes / seconds).toFixed(1)} MB/s`,
      `${Math.floor(seconds)} s`,
    ]
      .filter(Boolean)
      .join(', ');
  }
}
