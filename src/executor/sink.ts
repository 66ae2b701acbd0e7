import type { Target } from '../hosts/target.js';
import type { Placed, Pressure, StreamName } from '../transport/connection.js';
import type { HostResult } from './result.js';

/** Where the events of a run go. If `open`, `write` or `flush` throws, that host fails. */
export interface Sink<T extends Target = Target> {
  /** The most file descriptors held for one host. */
  readonly descriptors?: number;
  /** A host starts. */
  open(host: Placed<T>): HostSink<T>;
  /** A host will never start. */
  skipped?(result: HostResult<T>): void;
}

/** The step that a host is at, where that is not its command. `before` and `after` run on this machine. */
export type Awaited = 'before' | 'restart' | 'check' | 'after';

export interface HostSink<T extends Target = Target> {
  connected?(): void;
  awaits?(what: Awaited | undefined, index: number): void;
  write?(stream: StreamName, chunk: Buffer): Pressure | void;
  /** No more output will come. This is the last chance to fail the host. */
  flush?(): Pressure | void;
  /** The host keeps its place in the fan-out until this resolves. */
  end?(result: HostResult<T>): Pressure | void;
}

/** A sink that only wants each started host's result. */
export function resultSink<T extends Target>(end: (result: HostResult<T>) => Pressure | void): Sink<T> {
  return { open: () => ({ end }) };
}
