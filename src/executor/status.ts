import type { Cause } from '../transport/cause.js';

/** `cancelled` was stopped while under way; `skipped` never started. */
export type Outcome = 'succeeded' | 'failed' | 'unreachable' | 'timed-out' | 'cancelled' | 'skipped';

/** How a host ended. */
export interface Status {
  /** As it was named among the targets. */
  readonly host: string;
  readonly outcome: Outcome;
  readonly exitCode: number | null;
  /** Such as `SIGKILL`. */
  readonly signal: string | null;
  /** The cause of any failure that the exit code and signal do not explain. */
  readonly error: string | null;
  readonly durationMs: number;
  /** Present, and true, where the command was sent and its end was not seen. To run it again could run it twice. */
  readonly mayStillRun?: boolean;
  /** Present, and true, where `before` ran and `after` did not succeed. The host may still be drained. */
  readonly needsAfter?: boolean;
  /** For a copy that compares: whether it has changed the host, or with `diff` would. */
  readonly changed?: boolean | undefined;
}

export function statusOf(
  host: string,
  { outcome, exitCode, signal, error, durationMs, mayStillRun, needsAfter, changed }: Omit<Status, 'host'>,
): Status {
  const status = { host, outcome, exitCode, signal, error, durationMs: Math.round(durationMs) };
  if (!mayStillRun && !needsAfter && changed === undefined) return status;
  return {
    ...status,
    ...(mayStillRun && { mayStillRun }),
    ...(needsAfter && { needsAfter }),
    ...(changed !== undefined && { changed }),
  };
}

/** A status with its typed cause, which views need and which is not public. */
export interface Report extends Status {
  readonly cause: Cause | null;
}

export function reportOf(host: string, result: Omit<Report, 'host'>): Report {
  return { cause: result.cause, ...statusOf(host, result) };
}
