/*
 * Which host starts next, where only so many of one rack may be under way. A rack has that many places. A host that
 * succeeds passes its place to the rack's next host, and one that does not keeps its place for the rest of the run. Each
 * host enters and leaves a queue once, so the time is linear.
 */
import type { Target } from '../hosts/target.js';
import { remember } from '../support/memo.js';
import type { Placed } from '../transport/connection.js';
import type { HostResult } from './result.js';

export interface Spread<T extends Target> {
  /** Such as `rack r1`. Hosts with the same text share their places. */
  rackOf(target: T): string;
  readonly most: number;
}

class Line<Item> {
  readonly #items: Item[] = [];
  #head = 0;

  add(item: Item): void {
    this.#items.push(item);
  }

  take(): Item | undefined {
    if (this.#head === this.#items.length) return undefined;
    this.#head++;
    return this.#items[this.#head - 1];
  }
}

interface Rack<T extends Target> {
  free: number;
  readonly waiting: Line<Placed<T>>;
}

export class Racks<T extends Target> {
  readonly #racks = new Map<string, Rack<T>>();
  /** The hosts that have a place, and have not started. */
  readonly #ready = new Line<Placed<T>>();

  constructor(private readonly spread: Spread<T>) {}

  admit(batch: readonly Placed<T>[]): void {
    for (const host of batch) {
      const rack = this.#rackOf(host);
      if (rack.free === 0) {
        rack.waiting.add(host);
        continue;
      }
      rack.free--;
      this.#ready.add(host);
    }
  }

  /** At most so many hosts that may start now. */
  take(most: number): Placed<T>[] {
    const hosts: Placed<T>[] = [];
    while (hosts.length < most) {
      const host = this.#ready.take();
      if (!host) break;
      hosts.push(host);
    }
    return hosts;
  }

  ended(result: HostResult<T>): void {
    const mayBeDown = result.outcome !== 'succeeded' && result.outcome !== 'skipped';
    if (mayBeDown) return;
    const rack = this.#rackOf(result);
    const next = rack.waiting.take();
    if (next) this.#ready.add(next);
    else rack.free++;
  }

  /** Once no host of a batch is under way or ready: those that can never start, each with the reason. */
  *blocked(batch: readonly Placed<T>[]): Generator<[Placed<T>, string]> {
    for (const member of batch) {
      const host = this.#rackOf(member).waiting.take();
      if (host)
        yield [host, `not started: a host of ${this.spread.rackOf(host.target)} failed, and may be down`];
    }
  }

  #rackOf({ target }: Placed<T>): Rack<T> {
    return remember(this.#racks, this.spread.rackOf(target), () => ({
      free: this.spread.most,
      waiting: new Line(),
    }));
  }
}
