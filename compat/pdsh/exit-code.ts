import type { Entry } from '../../src/cli/manual.js';
import type { Options, OptionTable } from '../../src/cli/options.js';
import type { HostResult } from '../../src/executor/result.js';
import { childSignal, SSH_ERROR, sshStatus } from '../ssh-status.js';

export const POLICY_OPTIONS = {
  largestStatus: { short: 'S', help: "exit with the largest of the hosts' statuses" },
  failFast: { short: 'k', help: 'stop at the first host that fails' },
} as const satisfies OptionTable;

export const EXIT_STATUS: readonly Entry[] = [
  ['0', 'The run took place. Without `-S` or `-k`, this says nothing about the hosts.'],
  ['1', 'The options were wrong, the run was aborted, or `-k` stopped it.'],
  [
    'with -S',
    "The largest of the hosts' statuses: 255 for one that could not be reached, 254 for one that was cancelled, and either for one that timed out.",
  ],
];

export interface Policy {
  readonly largestStatus: boolean;
  readonly failFast: boolean;
}

export type ExitRule = (results: readonly HostResult[], policy: Policy, aborted: boolean) => number;

const DID_NOT_FINISH = 254;

export function readPolicy(options: Options<keyof typeof POLICY_OPTIONS>): Policy {
  return { largestStatus: options.has('largestStatus'), failFast: options.has('failFast') };
}

export function hasFailed({ outcome }: HostResult): boolean {
  return outcome !== 'succeeded';
}

export function exitCode(
  results: readonly HostResult[],
  { largestStatus, failFast }: Policy,
  aborted: boolean,
): number {
  if (aborted || (failFast && results.some(hasFailed))) return 1;
  const least = results.some(({ localFailure }) => localFailure) ? 1 : 0;
  return largestStatus
    ? results.reduce((largest, result) => Math.max(largest, statusOf(result)), least)
    : least;
}

function statusOf(result: HostResult): number {
  if (result.outcome === 'timed-out' && endsLikeSsh(result)) return SSH_ERROR;
  if (['timed-out', 'cancelled', 'skipped'].includes(result.outcome)) return DID_NOT_FINISH;
  const signal = childSignal(result);
  return signal ? 128 + signal : sshStatus(result);
}

/** An ssh that has logged in catches the signal of a timeout, and exits with 255. */
export function endsLikeSsh({ transport }: HostResult): boolean {
  return transport === 'native' || transport === 'openssh';
}
