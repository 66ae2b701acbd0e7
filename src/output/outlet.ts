import type { Writable } from 'node:stream';
import type { Pressure } from '../transport/connection.js';

/** Text, bytes, or bytes that are read only when their turn comes. */
export type Piece = string | Uint8Array | Iterable<string | Uint8Array>;

interface Entry {
  readonly chunks: Iterator<string | Uint8Array>;
  written?: () => void;
}

const NEWLINE = 0x0a;

/**
 * A destination that many hosts share. The pieces of one write stay together however large they are, and
 * writers are held back while the destination is slow. After an error, everything is discarded.
 */
export class Outlet {
  /** Runs before anything is sent, to take a progress line off the screen. */
  beforeWrite: (() => void) | undefined;
  readonly #queue: Entry[] = [];
  /** How many there have been. */
  writes = 0;
  #midLine = false;
  #blocked = false;
  #failed = false;
  #unconfirmed = 0;
  #whenConfirmed: (() => void)[] = [];

  constructor(
    private readonly stream: Writable,
    private readonly onError: (error: unknown) => void,
    readonly isTerminal: boolean = false,
  ) {
    stream.on('error', (error) => this.#fail(error));
    stream.on('drain', () => {
      this.#blocked = false;
      this.#pump();
    });
  }

  /** The last thing written did not end its line. */
  get midLine(): boolean {
    return this.#midLine;
  }

  write(...pieces: Piece[]): Pressure {
    return this.#enqueue(this.#flatten(pieces, false));
  }

  /** As `write`, but first ends a line that another writer left open. */
  writeLines(...pieces: Piece[]): Pressure {
    return this.#enqueue(this.#flatten(pieces, true));
  }

  /** Some of what was written has not left the process. */
  get isBehind(): boolean {
    return this.stream.writableLength > 0;
  }

  /** Writes what is no part of the output, such as a progress line. */
  draw(text: string): void {
    if (!this.#failed) this.#transmit(text);
  }

  /** Resolves once everything written has left the process. */
  async flushed(): Promise<void> {
    await this.write();
    if (this.#unconfirmed > 0 && !this.#failed)
      await new Promise<void>((resolve) => this.#whenConfirmed.push(resolve));
  }

  *#flatten(pieces: readonly Piece[], onFreshLine: boolean): Generator<string | Uint8Array> {
    if (onFreshLine && this.#midLine) yield '\n';
    for (const piece of pieces) {
      if (typeof piece === 'string' || piece instanceof Uint8Array) yield piece;
      else yield* piece;
    }
  }

  #enqueue(chunks: Iterator<string | Uint8Array>): Pressure {
    this.writes++;
    const entry: Entry = { chunks };
    this.#queue.push(entry);
    this.#pump();
    if (this.#queue.length === 0) return undefined;
    return new Promise((resolve) => {
      entry.written = resolve;
    });
  }

  #pump(): void {
    for (let entry = this.#queue[0]; entry && (this.#failed || !this.#blocked); entry = this.#queue[0]) {
      try {
        const next = entry.chunks.next();
        if (next.done) this.#queue.shift()?.written?.();
        else if (!this.#failed && next.value.length > 0) this.#send(next.value);
      } catch (error) {
        this.#fail(error);
      }
    }
  }

  #send(chunk: string | Uint8Array): void {
    this.beforeWrite?.();
    const last = chunk[chunk.length - 1];
    this.#midLine = last !== NEWLINE && last !== '\n';
    this.#transmit(chunk);
  }

  #transmit(chunk: string | Uint8Array): void {
    this.#unconfirmed++;
    this.#blocked = !this.stream.write(chunk, (error) => {
      if (error) this.#fail(error);
      else if (--this.#unconfirmed === 0) this.#confirm();
    });
  }

  #confirm(): void {
    for (const resolve of this.#whenConfirmed.splice(0)) resolve();
  }

  #fail(error: unknown): void {
    if (this.#failed) return;
    this.#failed = true;
    this.onError(error);
    this.#confirm();
    this.#pump();
  }
}
