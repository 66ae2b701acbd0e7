import { setMaxListeners } from 'node:events';
import pLimit, { type LimitFunction } from 'p-limit';
import { untilAborted } from '../../support/abort.js';

/** The work on one disk. Hosts that download share ours. */
export class Disk {
  readonly together = new Set<Promise<unknown>>();
  lastAlone: Promise<unknown> | undefined;
}

/** Lets several pieces of work run together on a disk, or one alone. Neither may ask for a turn while it has one. */
export class Turns {
  readonly #limit: LimitFunction;

  constructor(
    atOnce: number,
    private readonly signal: AbortSignal,
    private readonly disk: Disk,
  ) {
    this.#limit = pLimit(atOnce);
    // Each file that waits for its turn listens.
    setMaxListeners(0, signal);
  }

  together<Value>(work: () => Promise<Value>): Promise<Value> {
    const { disk } = this;
    return this.#limit(() => {
      const turn = this.#after(disk.lastAlone, work);
      disk.together.add(turn);
      return turn.finally(() => disk.together.delete(turn));
    });
  }

  alone<Value>(work: () => Promise<Value>): Promise<Value> {
    const { disk } = this;
    const others = Promise.allSettled([disk.lastAlone, ...disk.together]);
    const turn = this.#after(others, work);
    // A host that is stopped while it waits must not let the next one in before the others have ended.
    const ended = Promise.allSettled([others, turn]).then(() => {
      if (disk.lastAlone === ended) disk.lastAlone = undefined;
    });
    disk.lastAlone = ended;
    return turn;
  }

  async #after<Value>(others: Promise<unknown> | undefined, work: () => Promise<Value>): Promise<Value> {
    if (others) await untilAborted(others, this.signal);
    this.signal.throwIfAborted();
    return work();
  }
}
