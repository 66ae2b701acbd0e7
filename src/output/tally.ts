import type { Awaited, HostSink, Sink } from '../executor/sink.js';
import { fold } from '../hosts/fold.js';
import type { Placed } from '../transport/connection.js';
import { awaitedText } from './awaited.js';

const MOST_NAMED = 5;

/** Counts hosts and copied bytes, for a progress line. */
export class Tally implements Sink {
  #bytes = 0;
  /** The places of the hosts under way. */
  readonly #running = new Set<number>();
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

  open({ index }: Pick<Placed, 'index'>): HostSink {
    this.#running.add(index);
    return this.#ofAnyHost;
  }

  readonly #ofAnyHost: HostSink = {
    awaits: (awaited, index) => {
      if (awaited) this.#awaited.set(index, { name: this.names[index] ?? '', awaited });
      else this.#awaited.delete(index);
    },
    end: ({ index, outcome }) => {
      this.#awaited.delete(index);
      this.#running.delete(index);
      this.#done++;
      if (outcome !== 'succeeded') this.#failed++;
    },
  };

  toString(): string {
    const seconds = (performance.now() - this.#started) / 1000;
    const megabytes = this.#bytes / 1e6;
    const waiting = this.total - this.#done - this.#running.size;
    return [
      `${this.#done}/${this.total} hosts done`,
      ...awaitedText([...this.#awaited.values()]),
      this.#runningText(),
      waiting > 0 && `${waiting} waiting`,
      this.#failed > 0 && `${this.#failed} failed`,
      this.#bytes > 0 && `${megabytes.toFixed(1)} MB at ${(megabytes / seconds).toFixed(1)} MB/s`,
      `${Math.floor(seconds)} s`,
    ]
      .filter(Boolean)
      .join(', ');
  }

  /** Once some hosts are done, the few that the run still waits for are named. */
  #runningText(): string | undefined {
    const count = this.#running.size - this.#awaited.size;
    if (count === 0) return this.#awaited.size === 0 ? '0 running' : undefined;
    if (count > MOST_NAMED || this.#done === 0 || this.names.length === 0) return `${count} running`;
    const places = [...this.#running].filter((index) => !this.#awaited.has(index));
    return `${count} running (${fold(places.map((index) => this.names[index] ?? ''))})`;
  }
}
