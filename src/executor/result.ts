import type { Target } from '../hosts/target.js';
import type { Cause } from '../transport/cause.js';
import type { Placed, TransportName } from '../transport/connection.js';
import type { Outcome } from './status.js';

export interface HostResult<T extends Target = Target> extends Placed<T> {
  readonly outcome: Outcome;
  readonly exitCode: number | null;
  readonly signal: string | null;
  /** The cause of any failure that the exit code and signal do not explain. */
  readonly error: string | null;
  /** The same as a value, where anything is known of it. */
  readonly cause: Cause | null;
  /** The command was sent, and its end was not seen. */
  readonly mayStillRun: boolean;
  /** The step before the command ran, and the step after it did not succeed. */
  readonly needsAfter: boolean;
  /** Undefined where the job cannot tell. */
  readonly changed?: boolean | undefined;
  /** Null when no connection was made. */
  readonly connectMs: number | null;
  readonly durationMs: number;
  readonly transport: TransportName | null;
  /** The failure is on this machine, as when output could not be stored. */
  readonly localFailure: boolean;
}

export function skippedResult<T extends Target>(host: Placed<T>, error: string): HostResult<T> {
  return {
    ...host,
    outcome: 'skipped',
    exitCode: null,
    signal: null,
    error,
    cause: null,
    mayStillRun: false,
    needsAfter: false,
    connectMs: null,
    durationMs: 0,
    transport: null,
    localFailure: false,
  };
}

/** Why a host did not succeed, in a few words. */
export function describeFailure({
  error,
  signal,
  exitCode,
}: Pick<HostResult, 'signal' | 'exitCode'> & Partial<Pick<HostResult, 'error'>>): string {
  return error ?? (signal ? `killed by ${signal}` : `exit code ${exitCode}`);
}
