// One host's login, from before its turn until then.
import { onAbort } from '../support/abort.js';
import { withinConnectTimeout } from '../transport/connect-clock.js';
import {
  type ConnectAttempt,
  type Connection,
  Deferred,
  discard,
  type Output,
  Unreachable,
} from '../transport/connection.js';

export type LogIn = (attempt: ConnectAttempt) => Promise<Connection>;

export class EarlyLogin implements Output {
  readonly #stop = new AbortController();
  readonly #notices: string[] = [];
  readonly #made: Promise<Connection>;
  /** When it began to connect. */
  #since: number | undefined;
  #hasEnded = false;
  #hasSentPassword = false;
  #isAbandoned = false;

  constructor(
    private readonly logIn: LogIn,
    mayBegin: Promise<unknown> | undefined,
    purpose: ConnectAttempt['purpose'],
  ) {
    this.#made = this.#begin(mayBegin, purpose);
    const noteEnd = (): void => {
      this.#hasEnded = true;
    };
    this.#made.then(noteEnd, noteEnd);
  }

  /** Only a command or a proxy writes, and neither runs ahead. */
  write(): undefined {}

  notice(text: string): void {
    this.#notices.push(text);
  }

  /** At the host's turn. Logs in again where this login is of no use, and that does no harm. */
  async take(attempt: ConnectAttempt): Promise<Connection> {
    const { signal, output } = attempt;
    const hasWaited = this.#hasEnded;
    const headStartMs = performance.now() - (this.#since ?? performance.now());
    const release = onAbort(signal, () => this.#stop.abort(signal.reason));
    let connection: Connection;
    try {
      connection = await this.#made;
    } catch (error) {
      if (error instanceof Deferred) return this.logIn(attempt);
      // A host that was down may be up by its turn, and one that was busy may have been so with us.
      if (this.#mayRepeatAfter(error) && (hasWaited || error.options.busy)) return this.logIn(attempt);
      if (this.#mayRepeatAfter(error) && error.cause.kind === 'connect-timeout' && headStartMs > 0)
        return this.#tryForRest(headStartMs, attempt, error);
      this.#replayNotices(output);
      throw error;
    } finally {
      release();
    }
    if (hasWaited && !(await isStillGood(connection, signal))) return this.logIn(attempt);
    this.#replayNotices(output);
    return connection;
  }

  /** The host's turn will not come. A login that is under way finishes, unless it is stopped, and is then closed. */
  async abandon(): Promise<void> {
    this.#isAbandoned = true;
    const connection = await this.#made.catch(() => undefined);
    await connection?.close();
  }

  stop(): void {
    this.#stop.abort();
  }

  async #begin(
    mayBegin: Promise<unknown> | undefined,
    purpose: ConnectAttempt['purpose'],
  ): Promise<Connection> {
    await mayBegin;
    if (this.#isAbandoned) throw new Deferred('its turn will not come');
    const { signal } = this.#stop;
    signal.throwIfAborted();
    this.#since = performance.now();
    const onPassword = (): void => {
      this.#hasSentPassword = true;
    };
    return this.logIn({ signal, output: this, purpose, isAhead: true, onPassword });
  }

  /** A refusal is final, and a password that had no answer may have counted towards locking the account. */
  #mayRepeatAfter(error: unknown): error is Unreachable {
    return error instanceof Unreachable && !error.options.denied && !this.#hasSentPassword;
  }

  /** The connect timeout counts from the host's turn, so the time before that is given again. */
  async #tryForRest(ms: number, attempt: ConnectAttempt, timedOut: Unreachable): Promise<Connection> {
    try {
      return await withinConnectTimeout(ms, attempt.signal, (signal) => this.logIn({ ...attempt, signal }));
    } catch (error) {
      throw error instanceof Unreachable && error.cause.kind === 'connect-timeout' ? timedOut : error;
    }
  }

  #replayNotices(output: Output): void {
    for (const text of this.#notices) output.notice(text);
  }
}

async function isStillGood(connection: Connection, signal: AbortSignal): Promise<boolean> {
  let isReady = false;
  try {
    isReady = (await connection.probe?.(signal)) === 'ready';
  } finally {
    if (!isReady) await discard(connection);
  }
  return isReady;
}
