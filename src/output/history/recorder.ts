import { closeSync } from 'node:fs';
import type { HostResult } from '../../executor/result.js';
import type { HostSink, Sink } from '../../executor/sink.js';
import { aboutFile, describeError } from '../../support/errors.js';
import { writeFully } from '../../support/write-fully.js';
import { HostDigest } from './host-digest.js';
import { firstLine, type HostEnd, type RunStart } from './record.js';
import { sessionKey } from './session.js';
import type { RunStore } from './store.js';

const MOST_LINES_TOGETHER = 256;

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
  /** Hosts that end in the same step share one write. */
  #unwritten: string[] = [];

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
    this.#flush();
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
    this.#unwritten.push(`${JSON.stringify(event)}\n`);
    if (this.#unwritten.length === 1) process.nextTick(() => this.#flush());
    if (this.#unwritten.length === MOST_LINES_TOGETHER) this.#flush();
  }

  #flush(): void {
    const lines = this.#unwritten.join('');
    this.#unwritten = [];
    if (lines) this.#attempt('the rest of this run is not recorded', () => this.#write(lines));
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
