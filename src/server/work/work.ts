import type { ExitStatus, Pressure, StreamName } from '../../ssh/session.js';

export type Send = (stream: StreamName, bytes: Buffer) => Promise<void>;

/** What runs behind a channel. */
export interface Work {
  /** Resolves once the work has ended and all its output has been sent. Never rejects. */
  readonly done: Promise<ExitStatus>;
  /** Resolves once the work's output is closed and sent. Only work that can go on without output has this. */
  readonly silenced?: Promise<unknown> | undefined;
  write(bytes: Buffer): Pressure;
  endInput(): void;
  /** The client can take no more of its standard output. */
  endOutput?(): void;
  /** The client has gone. */
  hangUp(): void;
  /** Ends the work, and all that it started. */
  stop(): Promise<void>;
  /** Whether some process still runs. Otherwise the work only waits for the client to read. */
  isBusy?(): boolean;
  signal?(name: NodeJS.Signals): void;
  resize?(columns: number, rows: number): void;
}
