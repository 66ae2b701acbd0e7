const NONE: readonly (() => void)[] = [];

/**
 * As much of an AbortController and its signal as abort.ts needs. It is for work on thousands of hosts at once, where
 * Node's own are slow to make and take 1.5 KB each. Never give it to one of Node's functions.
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
