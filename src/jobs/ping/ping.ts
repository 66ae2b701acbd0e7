import { setMaxListeners } from 'node:events';
import { delay, onAbort, untilAborted } from '../../support/abort.js';
import type { Prober } from './prober.js';
import type { RateLimit } from './rate-limit.js';

export interface PingOptions {
  readonly prober: Prober;
  readonly rate: RateLimit;
  readonly timeoutMs: number;
  /** Exactly so many probes. Without it, probing stops at the first answer. */
  readonly count?: number | undefined;
}

export interface PingOutcome {
  readonly sent: number;
  readonly roundTripsMs: readonly number[];
}

const INTERVAL_MS = 200;

/** Probes one address. Its clock starts when a probe has left, not while it waits for its turn. */
export async function ping(address: string, options: PingOptions, signal: AbortSignal): Promise<PingOutcome> {
  const { prober, rate, timeoutMs, count } = options;
  const probes = count ?? (prober.needsRetry ? 2 : 1);
  const gapMs = count ? INTERVAL_MS : timeoutMs / probes;
  const lastWaitMs = count ? timeoutMs : gapMs;
  const over = new AbortController();
  // A ready-made reason saves building an exception for each host.
  const finish = (): void => over.abort(true);
  if (probes > 4) setMaxListeners(0, over.signal);
  const release = onAbort(signal, finish);
  const roundTripsMs: number[] = [];
  let failure: unknown;
  let [sent, settled] = [0, 0];

  const send = (): Promise<void> =>
    new Promise((left) => {
      sent++;
      const answered = (roundTripMs: number | undefined): void => {
        if (roundTripMs !== undefined && !over.signal.aborted) roundTripsMs.push(roundTripMs);
        if (++settled === probes || (!count && roundTripsMs.length > 0)) finish();
      };
      const failed = (error: unknown): void => {
        failure = error;
        finish();
      };
      void prober.probe(address, over.signal, left).then(answered, failed).then(left);
    });

  try {
    while (sent < probes && !over.signal.aborted) {
      await untilAborted(rate.turn(sent > 0), signal);
      if (over.signal.aborted) break;
      await send();
      if (settled < sent || count) await delay(sent < probes ? gapMs : lastWaitMs, over.signal);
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
