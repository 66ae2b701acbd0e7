/*
 * Logs in to the next hosts of a batch while they wait for their turn. A login takes most of a far host's round trips,
 * and starts nothing there. The connector says when that may begin, and defers any host for which it could do harm.
 * A login that has waited is a connection that is used again, so it is probed first (transport/reuse.ts).
 */
import type { Target } from '../hosts/target.js';
import { onAbort } from '../support/abort.js';
import type { ConnectAttempt, Connection, Connector, Placed, Purpose } from '../transport/connection.js';
import { EarlyLogin } from './early-login.js';
import { Pacer } from './pacer.js';

/** A login takes three times the round trips of a short command, so this many keep the usual fan-out busy. */
export const MOST_AHEAD = 96;

/** sshd blocks an address that leaves many logins unfinished, so those that are no longer wanted get this long to finish. */
const GRACE_MS = 3000;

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
    /** Once this is aborted, no login is left to finish. */
    private readonly cancelled: AbortSignal | undefined,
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
    const connection = await (early ? early.take(attempt) : this.inner.connect(host, attempt));
    this.#fill();
    return connection;
  }

  /** Ends the logins whose hosts have not started. The inner connector stays open. */
  async close(): Promise<void> {
    this.expect([]);
    const abandoned = this.#abandon([...this.#early.values()]);
    this.#early.clear();
    this.#closing = Promise.all([this.#closing, abandoned]);
    await this.#closing;
  }

  async #abandon(logins: readonly EarlyLogin[]): Promise<void> {
    const stop = (): void => {
      for (const login of logins) login.stop();
    };
    const timer = setTimeout(stop, GRACE_MS);
    const release = onAbort(this.cancelled, stop);
    await Promise.allSettled(logins.map((login) => login.abandon()));
    clearTimeout(timer);
    release();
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
    return new EarlyLogin((attempt) => this.inner.connect(host, attempt), this.#pacer.turn(), this.#purpose);
  }
}
