import type { ExitStatus, Pressure, StreamName } from '../../ssh/session.js';

export type Send = (stream: StreamName, bytes: Buffer) => Promise<void>;

/** What runs behind a channel. */
export interface Work {
  /** Once it has ended and all its output has been sent. It never rejects. */
  readonly done: Promise<ExitStatus>;
  /** Once it has closed its output and all of that has been sent, if it can go on after that. */
  readonly silenced?: Promise<unknown> | undefined;
  write(bytes: Buffer): Pressure;
  endInput(): void;
  /** The client can take no more of its standard output. */
  endOutput?(): void;
  /** The client has gone. */
  hangUp(): void;
  /** Ends it, and all that it started. */
  stop(): Promise<void>;
  /** Some process of it still runs, and it is not only waiting for the client to read. */
  isBusy?(): boolean;
  signal?(name: NodeJS.Signals): void;
  resize?(columns: number, rows: number): void;
}
