import { createHash, type Hash } from 'node:crypto';
import { closeSync } from 'node:fs';
import type { HostResult } from '../../executor/result.js';
import type { HostSink, Sink } from '../../executor/sink.js';
import { aboutFile, describeError } from '../../support/errors.js';
import { writeFully } from '../../support/write-fully.js';
import type { StreamName } from '../../transport/connection.js';
import { firstLine, type HostEnd, type RunStart } from './record.js';
import { sessionKey } from './session.js';
import type { RunStore } from './store.js';

export interface RecorderOptions {
  readonly store: RunStore;
  loginOf(result: HostResult): string;
  warn(message: string): void;
}

/** Writes one run's record. A failure to write gives one warning, and fails no host. */
export class Recorder implements Sink {
  /** By the hosts' places. */
  readonly ends: HostEnd[] = [];
  #file: { id: number; fd: number } | undefined;
  #bytes = 0;

  constructor(private readonly options: RecorderOptions) {}

  /** Undefined unless the record has been written so far. */
  get id(): number | undefined {
    return this.#file?.id;
  }

  begin(start: RunStart): void {
    this.#attempt('this run is not recorded, so @last will not mean it', () => {
      this.#file = this.options.store.create();
      this.#write(firstLine(sessionKey(), start));
    });
  }

  open(): HostSink {
    return new HostDigest(this.#add);
  }

  skipped(result: HostResult): void {
    this.#add(result, null);
  }

  finish(): void {
    this.#append({ endedAt: new Date().toISOString() });
    const file = this.#file;
    if (!file) return;
    this.#attempt('old runs cannot be removed', () => this.options.store.trimAfter(file.id, this.#bytes));
    closeSync(file.fd);
  }

  // A result's error is left out, since it may quote a host's output or a variable's value.
  readonly #add = (result: HostResult, digest: string | null): void => {
    const { index, outcome, exitCode, signal, changed } = result;
    const login = this.options.loginOf(result);
    const mayStillRun = result.mayStillRun || undefined;
    const end = { index, login, outcome, exitCode, signal, mayStillRun, changed, digest };
    this.ends[index] = end;
    this.#append(end);
  };

  #append(event: object): void {
    this.#attempt('the rest of this run is not recorded', () => this.#write(`${JSON.stringify(event)}\n`));
  }

  #write(line: string): void {
    const file = this.#file;
    if (!file) return;
    const bytes = Buffer.from(line);
    this.#bytes += bytes.length;
    aboutFile(this.options.store.pathOf(file.id), () => writeFully(file.fd, bytes));
  }

  #attempt(loss: string, step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#file = undefined;
      this.options.warn(`${loss}: ${describeError(error)}`);
    }
  }
}

/** Each stream has a hash of its own, since the order in which the two arrive differs from run to run. */
class HostDigest implements HostSink {
  private stdout: Hash | undefined;
  private stderr: Hash | undefined;

  constructor(private readonly onEnd: (result: HostResult, digest: string | null) => void) {}

  write(stream: StreamName, chunk: Buffer): void {
    this[stream] ??= createHash('sha256');
    this[stream].update(chunk);
  }

  end(result: HostResult): void {
    const hasAnswered = result.exitCode !== null || result.signal !== null || this.stdout || this.stderr;
    this.onEnd(result, hasAnswered ? this.#digest() : null);
  }

  #digest(): string {
    const both = [this.stdout, this.stderr].map((hash) => hash?.digest('hex') ?? '').join();
    return createHash('sha256').update(both).digest('hex').slice(0, 32);
  }
}
