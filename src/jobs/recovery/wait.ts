import type { Task } from '../../executor/job.js';
import { delay, onAbort, startTimer } from '../../support/abort.js';
import { durationText } from '../../support/numbers.js';
import { takesPassword } from '../../transport/cause.js';
import { type Exit, HostError } from '../../transport/connection.js';

const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [250, 2000];
// A host that is starting may refuse every login for a moment. Three refused passwords often lock an account.
const [MOST_DENIALS, PAUSE_AFTER_DENIAL_MS] = [2, 30_000];

/** The host has failed, and this is how. */
export class GaveUp extends Error {
  constructor(readonly exit: Exit) {
    super(exit.error);
  }
}

/** The time that one host has to recover. */
export class Wait {
  readonly #over = new AbortController();
  readonly #release: () => void;
  #timer: NodeJS.Timeout | undefined;
  #pauseMs = FIRST_PAUSE_MS;
  #denials = 0;

  constructor(
    private readonly task: Task,
    private readonly ms: number,
    private readonly hasPassword: boolean,
  ) {
    this.#release = onAbort(task.signal, () => this.#over.abort(task.signal.reason));
  }

  /** It aborts when the time is up, or the host is stopped. */
  get signal(): AbortSignal {
    return this.#over.signal;
  }

  get within(): string {
    return `within ${durationText(this.ms)}`;
  }

  /** Once it runs, this changes nothing. */
  start(): void {
    this.#timer ??= startTimer(this.ms, () => this.#over.abort(new Error('the wait is over')));
  }

  /** The host turns out to be still at its command. */
  reset(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  stop(): void {
    this.reset();
    this.#release();
  }

  /** Resolves to false if the time is up. It rejects if the host was stopped. */
  async pause(): Promise<boolean> {
    await delay(this.#pauseMs, this.signal);
    this.#pauseMs = Math.min(1.5 * this.#pauseMs, LONGEST_PAUSE_MS);
    this.task.signal.throwIfAborted();
    return !this.signal.aborted;
  }

  /** Why a try failed, if another may pass. Undefined if the end of the wait cut it short. */
  passing(error: unknown): string | undefined {
    if (this.signal.aborted) return undefined;
    if (!(error instanceof HostError) || /^(?:changed|revoked)-host-key$/.test(error.cause.kind)) throw error;
    if (this.hasPassword && takesPassword(error.cause)) {
      if (++this.#denials >= MOST_DENIALS) throw error;
      this.#pauseMs = Math.min(PAUSE_AFTER_DENIAL_MS, this.ms / 3);
    }
    return error.cause.brief ?? error.message;
  }
}
