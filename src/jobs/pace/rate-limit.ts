// After a pause we catch up by at most this much, so that there is never a large burst.
const BURST_MS = 4;

/** Spaces events out to so many a second. */
export class RateLimit {
  readonly #waiting: (() => void)[] = [];
  readonly #urgent: (() => void)[] = [];
  #nextAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(public perSecond: number) {}

  /** A host's later probes are urgent, so that they are not queued behind every other host's first. */
  turn(urgent = false): Promise<void> {
    return new Promise((resolve) => {
      const queue = urgent ? this.#urgent : this.#waiting;
      queue.push(resolve);
      if (!this.#timer) this.#release();
    });
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #release(): void {
    const now = performance.now();
    this.#timer = undefined;
    this.#nextAt = Math.max(this.#nextAt, now - BURST_MS);
    while (this.#urgent.length + this.#waiting.length > 0) {
      if (this.#nextAt > now) {
        this.#timer = setTimeout(() => this.#release(), this.#nextAt - now);
        return;
      }
      this.#nextAt += 1000 / this.perSecond;
      const queue = this.#urgent.length > 0 ? this.#urgent : this.#waiting;
      const start = queue.shift();
      start?.();
    }
  }
}
