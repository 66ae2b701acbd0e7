import type { Input } from '../connection.js';

// More than a pipe holds. Once this much has been taken, ssh has been reading, and so has logged in.
const MOST_KEPT_BYTES = 1024 * 1024;

/** Input that can be given again to a second ssh, if the first never got as far as reading it. */
export class Replay {
  readonly #source: Iterator<Uint8Array> | AsyncIterator<Uint8Array>;
  #kept: Promise<Uint8Array | undefined>[] | undefined = [];

  constructor(input: Input) {
    this.#source = Symbol.asyncIterator in input ? input[Symbol.asyncIterator]() : input[Symbol.iterator]();
  }

  async *fromStart(): AsyncGenerator<Uint8Array> {
    let given = 0;
    for (let index = 0; ; index++) {
      if (given > MOST_KEPT_BYTES) this.#kept = undefined;
      const bytes = await (this.#kept?.[index] ?? this.#pull());
      if (!bytes) return;
      given += bytes.length;
      yield bytes;
    }
  }

  close(): void {
    Promise.resolve(this.#source.return?.()).catch(() => {});
  }

  #pull(): Promise<Uint8Array | undefined> {
    const pulling = this.#next();
    this.#kept?.push(pulling);
    return pulling;
  }

  async #next(): Promise<Uint8Array | undefined> {
    const { done, value } = await this.#source.next();
    if (done) return undefined;
    // The source may use its buffer again once we ask for more, so what is kept is a copy.
    const isKept = this.#kept !== undefined && value.length <= MOST_KEPT_BYTES;
    return isKept ? Buffer.from(value) : value;
  }
}
