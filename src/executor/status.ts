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
}

export function statusOf(
  host: string,
  { outcome, exitCode, signal, error, durationMs }: Omit<Status, 'host'>,
): Status {
  return { host, outcome, exitCode, signal, error, durationMs: Math.round(durationMs) };
}

/** A status with its typed cause, which views need and which is not public. */
export interface Report extends Status {
  readonly cause: Cause | null;
}

export function reportOf(host: string, result: Omit<Report, 'host'>): Report {
  return { ...statusOf(host, result), cause: result.cause };
}
