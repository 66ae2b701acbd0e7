import type { Readable, Writable } from 'node:stream';
import { delay } from '../support/abort.js';
import type { Input, Output, StreamName } from './connection.js';

const QUIET_MS = 25;
const LONGEST_TRICKLE_MS = 500;
// More than a pipe holds, so anything beyond it was written after the writer that we wait for had ended.
const MOST_LEFT_IN_PIPE = 4 * 1024 * 1024;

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

  /** Waits for the end of the stream, or until all that a dead writer left in it has been read. */
  async untilQuiet(): Promise<void> {
    const ended = new AbortController();
    void this.ended.then(() => ended.abort());
    const limit = this.bytes + MOST_LEFT_IN_PIPE;
    const deadline = performance.now() + LONGEST_TRICKLE_MS;
    let seen = -1;
    while (!ended.signal.aborted && this.bytes < limit) {
      const held = this.#held;
      const trickles = seen >= 0 && this.bytes - seen < 4096 && performance.now() > deadline;
      if (!held && (seen === this.bytes || trickles)) return;
      seen = this.bytes;
      await held;
      await delay(QUIET_MS, ended.signal);
      // A timer can fire before the loop has polled the pipe.
      if (!ended.signal.aborted) await new Promise(setImmediate);
    }
  }

  /** Passes on what a writer that has been stopped left behind, however slow the output. */
  drain(): Promise<void> {
    this.unthrottle();
    return this.untilQuiet();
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
    // Each read emits its chunk as data.
    let chunk: unknown = this.source.read();
    while (chunk !== null) chunk = this.source.read();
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
