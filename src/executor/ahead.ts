/*
 * Logs in to the next hosts of a batch while they wait for their turn. A login takes most of a far host's round trips,
 * and starts nothing there. The connector says when that may begin, and defers any host for which it could do harm.
 * A login that has waited is a connection that is used again, so it is probed first (transport/reuse.ts).
 */
import type { Target } from '../hosts/target.js';
import { onAbort } from '../support/abort.js';
import {
  type ConnectAttempt,
  type Connection,
  type Connector,
  Deferred,
  discard,
  type Output,
  type Placed,
  type Purpose,
  Unreachable,
} from '../transport/connection.js';
import { Pacer } from './pacer.js';

/** A login takes two to three times the round trips of a short command. This many keep the usual fan-out busy. */
export const MOST_AHEAD = 128;

/** One host's login, from before its turn until then. */
class EarlyLogin implements Output {
  readonly stop = new AbortController();
  readonly #notices: string[] = [];
  readonly #made: Promise<Connection>;
  #hasEnded = false;

  constructor(connect: (signal: AbortSignal, output: Output) => Promise<Connection>) {
    this.#made = connect(this.stop.signal, this);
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

  /** At the host's turn. Undefined if the host needs a new login. */
  async take({ signal, output }: ConnectAttempt): Promise<Connection | undefined> {
    const hasWaited = this.#hasEnded;
    const release = onAbort(signal, () => this.stop.abort(signal.reason));
    try {
      const connection = await this.#made;
      if (hasWaited && !(await isStillGood(connection, signal))) return undefined;
      this.#replayNotices(output);
      return connection;
    } catch (error) {
      if (isWorthAnotherTry(error, hasWaited)) return undefined;
      this.#replayNotices(output);
      throw error;
    } finally {
      release();
    }
  }

  async abandon(): Promise<void> {
    this.stop.abort();
    const connection = await this.#made.catch(() => undefined);
    await connection?.close();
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

/** A host that was down may be up by its turn, and one that was busy may have been so with us. A refusal is final. */
function isWorthAnotherTry(error: unknown, hasWaited: boolean): boolean {
  if (error instanceof Deferred) return true;
  if (!(error instanceof Unreachable) || error.options.denied) return false;
  return hasWaited || error.options.busy !== undefined;
}

export class LoginsAhead<T extends Target> implements Connector<T> {
  readonly #early = new Map<number, EarlyLogin>();
  readonly #pacer = new Pacer();
  #batch: readonly Placed<T>[] = [];
  /** The first host of the batch that has neither had its turn nor been logged in to. */
  #next = 0;
  #purpose: Purpose | undefined;
  #closing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly inner: Connector<T>,
    private readonly most: number,
  ) {}

  get descriptors(): number {
    return this.inner.descriptors;
  }

  /** These hosts will start next, in this order. */
  expect(batch: readonly Placed<T>[]): void {
    this.#batch = batch;
    this.#next = 0;
  }

  async connect(host: Placed<T>, attempt: ConnectAttempt): Promise<Connection> {
    this.#purpose ??= attempt.purpose ?? 'commands';
    while ((this.#batch[this.#next]?.index ?? Infinity) <= host.index) this.#next++;
    const early = this.#early.get(host.index);
    this.#early.delete(host.index);
    this.#fill();
    const connection = (await early?.take(attempt)) ?? (await this.inner.connect(host, attempt));
    this.#fill();
    return connection;
  }

  /** Ends the logins whose hosts have not started. The inner connector stays open. */
  async close(): Promise<void> {
    this.expect([]);
    const abandoned = [...this.#early.values()].map((login) => login.abandon());
    this.#early.clear();
    this.#closing = Promise.all([this.#closing, ...abandoned]);
    await this.#closing;
  }

  #fill(): void {
    while (this.inner.mayRunAhead && this.#early.size < this.most) {
      const host = this.#batch[this.#next];
      if (!host) return;
      this.#next++;
      if (!host.target.flaw) this.#early.set(host.index, this.#logIn(host));
    }
  }

  #logIn(host: Placed<T>): EarlyLogin {
    return new EarlyLogin(async (signal, output) => {
      await this.#pacer.turn();
      signal.throwIfAborted();
      return this.inner.connect(host, { signal, output, purpose: this.#purpose, isAhead: true });
    });
  }
}
