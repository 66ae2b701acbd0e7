import type { Target } from '../hosts/target.js';
import type { Cause } from '../transport/cause.js';
import type { Host, TransportName } from '../transport/connection.js';
import type { Outcome } from './status.js';

export interface HostResult<T extends Target = Target> extends Host<T> {
  readonly outcome: Outcome;
  readonly exitCode: number | null;
  readonly signal: string | null;
  /** The cause of any failure that the exit code and signal do not explain. */
  readonly error: string | null;
  /** The same as a value, where anything is known of it. */
  readonly cause: Cause | null;
  /** Null when no connection was made. */
  readonly connectMs: number | null;
  readonly durationMs: number;
  readonly transport: TransportName | null;
  /** The failure is on this machine, as when output could not be stored. */
  readonly localFailure: boolean;
}

export function skippedResult<T extends Target>(host: Host<T>, error: string): HostResult<T> {
  return {
    ...host,
    outcome: 'skipped',
    exitCode: null,
    signal: null,
    error,
    cause: null,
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
}: Pick<HostResult, 'error' | 'signal' | 'exitCode'>): string {
  return error ?? (signal ? `killed by ${signal}` : `exit code ${exitCode}`);
}
