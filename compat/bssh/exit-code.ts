import type { Entry } from '../../src/cli/manual.js';
import { oneOf } from '../../src/cli/options.js';
import type { Status as HostStatus } from '../../src/executor/status.js';
import { ALL_SUCCEEDED, codeOf, type ExitPolicy } from '../../src/fansh/shared/exit-code.js';
import type { Flags } from './options.js';

type Status = Omit<HostStatus, 'host'>;
type Strategy = 'requireAll' | 'checkAll' | 'anyFailure';

/** As ssh ends when it reaches no host. */
export const NONE_REACHED = 255;

export const EXIT_STATUS: readonly Entry[] = [
  [
    'by default',
    'The status of the main rank, which is the first host or the main node of a Backend.AI session. A host that cannot be reached counts as 1, a timeout as 124, and a signal as 128 plus its number. The other hosts do not count: see `--require-all-success`.',
  ],
  [
    '1',
    'Some host failed in `ping`, `upload` or `download`. Or the hosts could not be read, or the output not be saved.',
  ],
  ['2', 'The command line is wrong.'],
  ['130', 'Ctrl-C.'],
  ['255', '`ping` reached no host, or could not read its hosts.'],
  ['with one destination', "ssh's own."],
];

export function statusOf(result: Status): number {
  const hasNone = result.exitCode === null && !result.signal && result.outcome !== 'timed-out';
  return hasNone && result.outcome !== 'succeeded' ? 1 : codeOf(result);
}

/** `mainRank` is left out for work that has none, such as a copy. */
export function exitPolicy(flags: Flags, mainRank?: number): ExitPolicy {
  // A run that was stopped half way is no success.
  const usual = flags.has('failFast') && mainRank !== undefined ? 'checkAll' : undefined;
  return policyOf(strategyIn(flags) ?? usual, mainRank);
}

export function pingPolicy(flags: Flags): ExitPolicy {
  if (strategyIn(flags)) return exitPolicy(flags);
  return (results) =>
    results.some(({ outcome }) => outcome === 'succeeded') ? ALL_SUCCEEDED(results) : NONE_REACHED;
}

function strategyIn(flags: Flags): Strategy | undefined {
  return oneOf(flags, 'requireAll', 'checkAll', 'anyFailure');
}

export function policyOf(strategy: Strategy | undefined, mainRank: number | undefined): ExitPolicy {
  const ofMainRank: ExitPolicy = (results) => statusOf(results[mainRank ?? 0] as Status);
  switch (strategy) {
    case 'checkAll':
      return (results) => ofMainRank(results) || ALL_SUCCEEDED(results);
    case 'anyFailure':
      return (results) => results.reduce((largest, result) => Math.max(largest, statusOf(result)), 0);
    case 'requireAll':
      return ALL_SUCCEEDED;
    default:
      return mainRank === undefined ? ALL_SUCCEEDED : ofMainRank;
  }
}
