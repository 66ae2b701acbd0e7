import type { Readable, Writable } from 'node:stream';
import type { Input, Output, StreamName } from './connection.js';

/** Moves one stream into the output, pausing it while the output is slow. */
export class Pump {
  readonly ended: Promise<void>;
  bytes = 0;
  #held: Promise<void> | undefined;
  #throttled = true;
  #stopped = false;

  constructor(
    private readonly source: Readable,
    private readonly name: StreamName,
    private readonly output: Output,
  ) {
    this.ended = new Promise((resolve) =>
      source.once('end', resolve).once('close', resolve).on('error', resolve),
    );
    source.on('data', (chunk: Buffer) => this.#pass(chunk));
  }

  /** Resolves when the output takes more. */
  get ready(): Promise<void> | undefined {
    return this.#held;
  }

  /** Ignores a slow output from now on. For a source that has little left to give. */
  unthrottle(): void {
    this.#throttled = false;
    this.#held = undefined;
    this.source.resume();
  }

  /** Passes on what has been received, however slow the output, and discards whatever comes later. */
  stop(): void {
    this.unthrottle();
    while (this.source.read() !== null);
    this.#stopped = true;
  }

  #pass(chunk: Buffer): void {
    if (this.#stopped) return;
    this.bytes += chunk.length;
    const pressure = this.output.write(this.name, chunk);
    if (!pressure || !this.#throttled) return;
    this.source.pause();
    this.#held = pressure;
    void pressure.then(() => {
      if (this.#held !== pressure) return;
      this.#held = undefined;
      this.source.resume();
    });
  }
}

const INPUT_CHUNK_BYTES = 128 * 1024;

/**
 * Sends input no faster than it is taken, then ends it. A command may finish without reading it all. If
 * the input cannot be read this rejects and leaves the stream open, so a part never passes for the whole.
 */
export async function feed(
  destination: Writable,
  input: Input | undefined,
  finished: AbortSignal,
): Promise<void> {
  destination.on('error', () => {});
  for await (const bytes of input ?? []) {
    for (let at = 0; at < bytes.length; at += INPUT_CHUNK_BYTES) {
      if (finished.aborted || !destination.writable) return;
      await new Promise((resolve) => destination.write(bytes.subarray(at, at + INPUT_CHUNK_BYTES), resolve));
    }
  }
  if (!finished.aborted) destination.end();
}
