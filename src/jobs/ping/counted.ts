import { setMaxListeners } from 'node:events';
import { delay, onAbort, untilAborted } from '../../support/abort.js';
import type { RateLimit } from '../pace/rate-limit.js';
import { Slots } from '../pace/slots.js';
import { GENTLE_RATE, type Pinger, type PingOutcome, type Prober, type Reply } from './prober.js';

export interface CountOptions {
  readonly prober: Prober;
  readonly rate: RateLimit;
  readonly timeoutMs: number;
  readonly count: number;
  /** The user has chosen the rate, and it alone sets the pace. */
  readonly trustsRate: boolean;
}

const INTERVAL_MS = 200;
const UNANSWERED_AT_ONCE = 4;

/**
 * Sends exactly so many probes to each address. A lost one cannot be sent again, so none may be lost to our own
 * burst: only a few are unanswered at a time, which lets the answers set the pace.
 */
export class CountedPinger implements Pinger {
  readonly #slots: Slots;

  constructor(private readonly options: CountOptions) {
    const bound = options.trustsRate ? Infinity : UNANSWERED_AT_ONCE;
    this.#slots = new Slots([bound, bound], (1000 * UNANSWERED_AT_ONCE) / GENTLE_RATE);
  }

  /** The clock starts when a probe has left, not while it waits for its turn. */
  async ping(address: string, signal: AbortSignal): Promise<PingOutcome> {
    const { prober, rate, timeoutMs, count } = this.options;
    const over = new AbortController();
    // A ready-made reason saves building an exception for each host.
    const finish = (): void => over.abort(true);
    setMaxListeners(0, over.signal);
    const release = onAbort(signal, finish);
    const roundTripsMs: number[] = [];
    let failure: unknown;
    let sent = 0;
    let settled = 0;

    const answered = (reply: Reply): void => {
      if (typeof reply === 'number' && !over.signal.aborted) roundTripsMs.push(reply);
      settled++;
      if (settled === count) finish();
    };
    const failed = (error: unknown): void => {
      failure = error;
      finish();
    };

    try {
      while (sent < count && !over.signal.aborted) {
        const isLater = sent > 0;
        sent++;
        const slot = this.#slots.take(isLater ? 0 : 1, () => rate.turn(isLater));
        const freeSlot = await untilAborted(slot, signal);
        await new Promise<void>((left) => {
          void prober.probe(address, over.signal, left).then(answered, failed).then(freeSlot).then(left);
        });
        await delay(sent < count ? INTERVAL_MS : timeoutMs, over.signal);
      }
      // A reply may be waiting in the socket while we were busy.
      if (!over.signal.aborted) await new Promise(setImmediate);
    } finally {
      finish();
      release();
    }
    signal.throwIfAborted();
    if (failure) throw failure;
    return { sent, roundTripsMs };
  }

  close(): void {
    this.#slots.close();
  }
}
