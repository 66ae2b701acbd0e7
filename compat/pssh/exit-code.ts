import type { Entry } from '../../src/cli/manual.js';
import type { HostResult } from '../../src/executor/result.js';
import { childSignal, SSH_ERROR, sshStatus } from '../ssh-status.js';

export interface ExitPolicy {
  readonly manual: readonly Entry[];
  code(results: readonly HostResult[]): number;
}

const SHARED: readonly Entry[] = [
  ['0', 'Every host succeeded.'],
  ['1', 'An error on this machine, such as a bad host file or output that could not be saved.'],
  ['2', 'The command line is wrong.'],
  ['3', 'A host timed out, or its local process was killed by a signal.'],
];

function codeOf(results: readonly HostResult[], ordinaryFailure: number): number {
  const failed = results.filter(({ outcome }) => outcome !== 'succeeded');
  const ended = failed.filter(({ outcome }) => outcome === 'failed' || outcome === 'unreachable');
  if (failed.some(({ localFailure }) => localFailure)) return 1;
  if (failed.some((result) => result.outcome === 'timed-out' || childSignal(result))) return 3;
  if (ended.some((result) => sshStatus(result) === SSH_ERROR)) return 4;
  return failed.length > 0 ? ordinaryFailure : 0;
}

export const TELLS_SSH_FROM_COMMAND: ExitPolicy = {
  manual: [
    ...SHARED,
    ['4', 'A host could not be reached, or ended with status 255.'],
    ['5', 'A host failed with another status, or the run was interrupted.'],
  ],
  code: (results) => codeOf(results, 5),
};

export const ANY_FAILURE_IS_FOUR: ExitPolicy = {
  manual: [...SHARED, ['4', 'The copy failed on some host, or could not start.']],
  code: (results) => codeOf(results, 4),
};
