import pLimit, { type LimitFunction } from 'p-limit';

/** Lets several pieces of work run together, or one alone. Neither may ask for a turn while it has one. */
export class Turns {
  readonly #limit: LimitFunction;
  readonly #together = new Set<Promise<unknown>>();
  #lastAlone: Promise<unknown> = Promise.resolve();

  constructor(
    atOnce: number,
    private readonly signal: AbortSignal,
  ) {
    this.#limit = pLimit(atOnce);
  }

  together<Value>(work: () => Promise<Value>): Promise<Value> {
    return this.#limit(() => {
      const turn = this.#after(this.#lastAlone, work);
      this.#together.add(turn);
      return turn.finally(() => this.#together.delete(turn));
    });
  }

  alone<Value>(work: () => Promise<Value>): Promise<Value> {
    const turn = this.#after(Promise.allSettled([this.#lastAlone, ...this.#together]), work);
    this.#lastAlone = turn.catch(() => {});
    return turn;
  }

  async #after<Value>(others: Promise<unknown>, work: () => Promise<Value>): Promise<Value> {
    await others;
    this.signal.throwIfAborted();
    return work();
  }
}
