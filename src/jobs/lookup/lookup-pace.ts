/*
 * Theory of operation. A small forwarder refuses or drops the queries that it has no room for, so a failed look-up
 * may be our own doing. Look-ups are bounded, and one that fails is asked again: after all that have been asked
 * less often, and with fewer under way each time, until it is alone. It is given up after a few failures in a row,
 * counted since any other look-up last recovered.
 */
import { setMaxListeners } from 'node:events';
import { delay } from '../../support/abort.js';
import type { RateLimit } from '../pace/rate-limit.js';
import { Slots } from '../pace/slots.js';

/** A doubtful answer is one that a partly refused look-up would also give. It stands if it keeps coming. */
export type Reliability = 'answered' | 'doubtful' | 'failed';

interface Try<Result> {
  readonly result: Result;
  readonly reliability: Reliability;
  readonly wasOverdue: boolean;
}

// dnsmasq forwards 150 at once.
const QUERIES_AT_ONCE = [128, 32, 8, 2, 1];
const OVERDUE_MS = 500;
const MOST_STRIKES = { usually: 4, afterRecovery: 8 };
const BACKOFF = { firstMs: 100, longestMs: 2000 };
// A refusal comes at once, and must not let the next look-up follow at once.
const REST_MS = 10;
// dnsmasq keeps the place of a query that its upstream does not answer for ten seconds.
const CLOG = { lookups: 4, lastsMs: 10_000 };

export class LookupPace {
  readonly #slots: Slots;
  readonly #closed = new AbortController();
  /** The look-ups that are overdue, or ended in silence, oldest first. */
  readonly #unanswered = new Set<{ overdueAt?: number }>();
  #recoveries = 0;

  constructor(
    private readonly rate: RateLimit,
    queriesEach: number,
  ) {
    const bounds = QUERIES_AT_ONCE.map((queries) => Math.ceil(queries / queriesEach));
    this.#slots = new Slots(bounds, OVERDUE_MS);
    setMaxListeners(0, this.#closed.signal);
  }

  /** Resolves to the best result of `lookUp`, which is called until it is answered or given up. */
  async ask<Result>(lookUp: () => Promise<Result>, judge: (result: Result) => Reliability): Promise<Result> {
    let doubtful: Result | undefined;
    let strikes = 0;
    let recoveries = this.#recoveries;
    for (let retries = 0; ; retries++) {
      const last = await this.#try(lookUp, judge, retries);
      if (last.reliability === 'answered') return last.result;
      if (last.reliability === 'doubtful') doubtful = last.result;
      if (recoveries < this.#recoveries) {
        strikes = 0;
        recoveries = this.#recoveries;
      }
      strikes += this.#strikesFor(last);
      const mostStrikes = recoveries > 0 ? MOST_STRIKES.afterRecovery : MOST_STRIKES.usually;
      if (strikes >= mostStrikes) return doubtful ?? last.result;
      await delay(Math.min(BACKOFF.firstMs * 2 ** retries, BACKOFF.longestMs), this.#closed.signal);
      this.#closed.signal.throwIfAborted();
    }
  }

  close(): void {
    this.#closed.abort();
    this.#slots.close();
  }

  async #try<Result>(
    lookUp: () => Promise<Result>,
    judge: (result: Result) => Reliability,
    retries: number,
  ): Promise<Try<Result>> {
    const attempt: { overdueAt?: number } = {};
    const overdue = (): void => {
      attempt.overdueAt = performance.now();
      this.#unanswered.add(attempt);
    };
    const release = await this.#slots.take(retries, () => this.rate.turn(), overdue);
    const result = await lookUp().catch((error) => {
      release();
      throw error;
    });
    const reliability = judge(result);
    if (reliability === 'failed' && retries > 0) setTimeout(release, REST_MS);
    else release();
    if (reliability !== 'failed') this.#unanswered.delete(attempt);
    if (reliability === 'answered' && retries > 0) this.#recoveries++;
    return { result, reliability, wasOverdue: attempt.overdueAt !== undefined };
  }

  #strikesFor({ reliability, wasOverdue }: Try<unknown>): number {
    // The resolver's library has already repeated a query that met silence.
    if (wasOverdue) return 2;
    if (this.#isClogged()) return 0;
    return reliability === 'doubtful' ? 2 : 1;
  }

  /** Our own unanswered queries may be what fills the resolver, and then a refusal says nothing about the name. */
  #isClogged(): boolean {
    for (const attempt of this.#unanswered) {
      if (performance.now() - (attempt.overdueAt ?? 0) < CLOG.lastsMs) break;
      this.#unanswered.delete(attempt);
    }
    return this.#unanswered.size >= CLOG.lookups;
  }
}
