import { constants } from 'node:os';
import type { Status } from '../../executor/status.js';
import { quoted, UsageError } from '../../support/errors.js';

export type ExitPolicy = (results: readonly Omit<Status, 'host'>[]) => number;

export const ALL_SUCCEEDED: ExitPolicy = (results) =>
  Number(results.some(({ outcome }) => outcome !== 'succeeded'));

const POLICIES = new Map<string, ExitPolicy>([
  ['first', ([first]) => (first ? codeOf(first) : 0)],
  ['largest', (results) => results.reduce((largest, result) => Math.max(largest, codeOf(result)), 0)],
]);

export function exitPolicy(name: string | undefined): ExitPolicy {
  const policy = name === undefined ? ALL_SUCCEEDED : POLICIES.get(name);
  if (!policy) throw new UsageError(`--exit needs first or largest, not ${quoted(name ?? '')}`);
  return policy;
}

/** A host that has no code of its own gets the one that a shell, timeout(1) or ssh would give. */
export function codeOf({ outcome, exitCode, signal }: Omit<Status, 'host'>): number {
  if (outcome === 'succeeded') return 0;
  if (exitCode !== null) return Math.min(exitCode, 255) || 1;
  if (signal) return 128 + (constants.signals[signal as NodeJS.Signals] ?? 127);
  return { 'timed-out': 124, cancelled: 1, skipped: 1, failed: 255, unreachable: 255 }[outcome];
}
