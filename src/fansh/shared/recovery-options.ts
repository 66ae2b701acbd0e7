import type { Options, OptionTable } from '../../cli/options.js';
import { DEFAULT_WAIT_MS } from '../../fleet/fleet.js';
import { UsageError } from '../../support/errors.js';
import { durationMs } from '../../support/numbers.js';

export const RECOVERY_OPTIONS = {
  check: {
    long: 'check',
    value: 'CMD',
    help: 'after the command, run CMD until it succeeds; only then has the host',
    detail:
      'It runs with the same `--sudo` and `--pty`. If it never passes, the host fails, and its last output goes to stderr.',
  },
  reboots: {
    long: 'reboots',
    help: 'the command restarts the host; wait until it is back',
    detail:
      'The command is sent once. A cut connection or a signal is then no failure. The host is back when it has another `/proc/sys/kernel/random/boot_id`.',
  },
  wait: {
    long: 'wait',
    value: 'TIME',
    help: 'limit the time for the restart and the check together (default 5m)',
    detail:
      'It starts when the command ends, or when the host stops answering. `--timeout` limits only the command.',
  },
} as const satisfies OptionTable;

export interface Recovery {
  readonly check: string | undefined;
  readonly reboots: boolean;
  readonly waitMs: number;
}

export function readRecovery(options: Options<'check' | 'wait'>, reboots: boolean): Recovery | undefined {
  const check = options.last('check');
  const waitMs = durationMs(options.find('wait'));
  if (options.all('check').length > 1)
    throw new UsageError('--check can be given only once; join the checks with &&');
  if (check?.trim() === '') throw new UsageError('--check needs a command');
  if (waitMs === 0) throw new UsageError('--wait needs a time above 0, such as 10m');
  if (check !== undefined || reboots) return { check, reboots, waitMs: waitMs ?? DEFAULT_WAIT_MS };
  if (waitMs !== undefined) throw new UsageError('--wait needs --check or --reboots');
  return undefined;
}
