import type { Task } from '../../executor/job.js';
import { delay, onAbort, startTimer } from '../../support/abort.js';
import { durationText } from '../../support/numbers.js';
import { type Connection, type Exit, HostError, type Output } from '../../transport/connection.js';
import { Pace } from './pace.js';

const MOST_NOTICE_CHARACTERS = 4096;

/** The host has failed, and this is how. */
export class GaveUp extends Error {
  constructor(readonly exit: Exit) {
    super(exit.error);
  }
}

/** The time that one host has to recover, and its logins within that time. */
export class Wait {
  readonly #over = new AbortController();
  readonly #release: () => void;
  readonly #pace: Pace;
  #timer: NodeJS.Timeout | undefined;
  #startedAt = 0;
  /** What the host and ssh have said during the last login. */
  #notices = '';

  constructor(
    private readonly task: Task,
    readonly ms: number,
    hasPassword: boolean,
  ) {
    this.#release = onAbort(task.signal, () => this.#over.abort(task.signal.reason));
    this.#pace = new Pace(hasPassword);
  }

  /** Aborts when the time is up, or the host is stopped. */
  get signal(): AbortSignal {
    return this.#over.signal;
  }

  get within(): string {
    return `within ${durationText(this.ms)}`;
  }

  /** Starts the clock, unless the clock is running. */
  start(): void {
    if (this.#timer) return;
    this.#startedAt = performance.now();
    this.#timer = startTimer(this.ms, () => this.#over.abort(new Error('the wait is over')));
  }

  /** Takes the clock back, since the host turns out to be still at its command. */
  reset(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  stop(): void {
    this.reset();
    this.#release();
  }

  logIn(isFresh: boolean): Promise<Connection> {
    this.#notices = '';
    return this.task.connectAnew({ signal: this.signal, output: this.overheard, isFresh });
  }

  /** For what may explain a refused login. An ssh that logs in for each command says that on the command's stderr. */
  readonly overheard: Output = {
    notice: (text) => {
      this.#notices = (this.#notices + text).slice(-MOST_NOTICE_CHARACTERS);
    },
    write: (_, chunk) => void this.overheard.notice(chunk.toString()),
  };

  /** Resolves to false if the time is up, and rejects if the host was stopped. */
  async pause(): Promise<boolean> {
    await delay(this.#pace.nextPauseMs(), this.signal);
    this.task.signal.throwIfAborted();
    return !this.signal.aborted;
  }

  /** Why a try failed, if another may pass. Undefined if the end of the wait cut the try short. */
  passing(error: unknown): string | undefined {
    if (this.signal.aborted) return undefined;
    if (!(error instanceof HostError)) throw error;
    const leftMs = this.#timer ? this.ms - (performance.now() - this.#startedAt) : this.ms;
    if (!this.#pace.allowsAnother(error, this.#notices, leftMs)) throw error;
    return error.cause.brief ?? error.message;
  }
}
