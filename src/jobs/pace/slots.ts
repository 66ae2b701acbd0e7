/**
 * Bounds the requests under way. Each has a rank: a lower rank goes first, and each rank has its own bound.
 * A request that gets no answer loses its slot after `holdMs`, so silence slows the others but never stops them.
 */
export class Slots {
  readonly #waiting: (() => void)[][];
  #taken = 0;

  constructor(
    private readonly bounds: readonly number[],
    private readonly holdMs: number,
  ) {
    this.#waiting = bounds.map(() => []);
  }

  /**
   * Resolves, once there is a slot and `ready` has resolved, to the function that gives the slot back.
   * A rank past the last counts as the last.
   */
  async take(rank: number, ready: () => Promise<void>, onOverdue?: () => void): Promise<() => void> {
    await new Promise<void>((resolve) => {
      this.#waiting[Math.min(rank, this.bounds.length - 1)]?.push(resolve);
      this.#admit();
    });
    await ready();
    let isHeld = true;
    const release = (): void => {
      if (!isHeld) return;
      isHeld = false;
      clearTimeout(timer);
      this.#taken--;
      this.#admit();
    };
    const timer = setTimeout(() => {
      onOverdue?.();
      release();
    }, this.holdMs);
    return release;
  }

  /** No request is admitted any more. */
  close(): void {
    this.#waiting.length = 0;
  }

  #admit(): void {
    for (const [rank, queue] of this.#waiting.entries()) {
      while (queue.length > 0 && this.#taken < (this.bounds[rank] ?? 0)) {
        this.#taken++;
        queue.shift()?.();
      }
      if (queue.length > 0) return;
    }
  }
}
