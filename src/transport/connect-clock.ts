import { onAbort, startTimer } from '../support/abort.js';
import { connectTimedOut } from './connection.js';
import { Stale } from './reuse.js';

/** Limits a step of connecting. 0 and undefined mean no limit. */
export async function withinConnectTimeout<Value>(
  ms: number | undefined,
  signal: AbortSignal,
  step: (signal: AbortSignal) => Promise<Value>,
): Promise<Value> {
  if (!ms) return step(signal);
  const limit = new AbortController();
  const timer = startTimer(ms, () => limit.abort(connectTimedOut(ms)));
  const release = onAbort(signal, () => limit.abort(signal.reason));
  try {
    return await step(limit.signal);
  } catch (error) {
    throw limit.signal.aborted && !(error instanceof Stale) ? limit.signal.reason : error;
  } finally {
    clearTimeout(timer);
    release();
  }
}

/** Our own timer decides first. This one is for an ssh whose login we cannot watch. */
export function sshTimeoutOption(ms: number): string[] {
  return ms > 0 && ms < 1e9 ? [`ConnectTimeout=${Math.ceil(ms / 1000) + 1}`] : [];
}
