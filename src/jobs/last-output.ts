import type { Output } from '../transport/connection.js';

const MOST_KEPT_BYTES = 64 * 1024;

/** Keeps the end of what a step prints, from both streams, to be shown if the step fails. */
export class LastOutput implements Output {
  bytes: Buffer = Buffer.alloc(0);

  notice(): void {}

  write(_: unknown, chunk: Buffer): undefined {
    this.bytes = Buffer.concat([this.bytes, chunk]).subarray(-MOST_KEPT_BYTES);
  }
}
