/** Items pushed by one side and iterated by the other. */
export class Queue<Item> implements AsyncIterable<Item> {
  #items: Item[] = [];
  #ended = false;
  #taken: Promise<void> | undefined;
  #markTaken: (() => void) | undefined;
  #wake: (() => void) | undefined;

  push(item: Item): void {
    if (!this.#ended) this.#items.push(item);
    this.#wake?.();
  }

  /** Resolves when the reader has dealt with all that was pushed, and comes back for more. */
  taken(): Promise<void> | undefined {
    if (this.#ended) return undefined;
    this.#taken ??= new Promise((resolve) => {
      this.#markTaken = resolve;
    });
    return this.#taken;
  }

  end(): void {
    this.#ended = true;
    this.#markTaken?.();
    this.#wake?.();
  }

  /** Yields all that has gathered since the last time. */
  async *batches(): AsyncGenerator<Item[]> {
    while (this.#items.length > 0 || !this.#ended) {
      if (this.#items.length > 0) yield this.#items.splice(0);
      else {
        this.#markTaken?.();
        this.#taken = undefined;
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
        });
      }
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Item> {
    for await (const batch of this.batches()) yield* batch;
  }
}
