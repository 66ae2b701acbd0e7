const NONE: readonly (() => void)[] = [];

/**
 * As much of an AbortController and its signal as a job needs on an engine. Node's own take 1.5 KB, and an engine has
 * all hosts under way at once, which may be 100,000.
 */
export class SlimSignal {
  aborted = false;
  reason: unknown;
  #listeners = NONE;

  get signal(): AbortSignal {
    return this as unknown as AbortSignal;
  }

  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.#listeners) listener();
    this.#listeners = NONE;
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_: 'abort', listener: () => void): void {
    // A push would reserve room for sixteen more.
    this.#listeners = this.#listeners.concat(listener);
  }

  removeEventListener(_: 'abort', listener: () => void): void {
    this.#listeners = this.#listeners.filter((each) => each !== listener);
  }
}
