import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Console } from '../../cli/console.js';
import type { Options, OptionTable } from '../../cli/options.js';
import type { Status } from '../../executor/status.js';
import type { CallOptions } from '../../fleet/options.js';
import { listLine } from '../../hosts/list-line.js';
import { aboutFile, describeError, quoted, UsageError } from '../../support/errors.js';
import { durationMs, type Written, wholeNumber } from '../../support/numbers.js';
import { replaceFile } from '../../support/replace-file.js';
import type { Selection } from './selection.js';

export const FAILED_TO = {
  failedTo: {
    long: 'failed-to',
    value: 'FILE',
    help: 'write the hosts that failed or never ran to FILE, ready for ^FILE',
    complete: 'file',
  },
} as const satisfies OptionTable;

export const ROLLOUT_OPTIONS = {
  timeout: {
    long: 'timeout',
    value: 'TIME',
    help: "limit each host's time after login (default: none)",
    detail: 'A TIME is in seconds, or has a unit: `500ms`, `10m`, `1h`.',
  },
  batch: {
    long: 'batch',
    value: 'SIZES',
    help: 'go in batches, such as 1,10%,50%; the last size repeats',
    detail:
      'A batch ends before the next starts. A percentage is of all hosts, rounded up. Failures stop the rollout only with `--max-failures` or `--fail-fast`.',
  },
  pause: { long: 'pause', value: 'TIME', help: 'wait between batches' },
  maxFailures: {
    long: 'max-failures',
    value: 'N|P%',
    help: 'start no new host once more than this many have failed',
  },
  failFast: { long: 'fail-fast', help: 'at the first failure, also cancel the hosts under way' },
  ...FAILED_TO,
  dryRun: { long: 'dry-run', help: 'show the hosts, routes and transports, and contact none' },
} as const satisfies OptionTable;

export type RolloutOptions = Options<keyof typeof ROLLOUT_OPTIONS>;

function share(
  { value, source }: Written,
  total: number,
  least: number,
  round: (hosts: number) => number,
): number {
  if (!value.endsWith('%')) return wholeNumber({ value, source }, least) ?? least;
  const percent = /^\d+(?:\.\d+)?%$/.test(value) ? Number.parseFloat(value) : Number.NaN;
  if (percent <= 100 && (percent > 0 || least === 0)) return round((percent * total) / 100);
  throw new UsageError(`${source} needs a percentage up to 100%, not ${quoted(value)}`);
}

export function readRollout(options: RolloutOptions, total: number): CallOptions {
  const [batch, maxFailures] = [options.find('batch'), options.find('maxFailures')];
  if (options.has('pause') && !batch) throw new UsageError('--pause needs --batch');
  return {
    timeoutMs: durationMs(options.find('timeout')),
    batches: batch?.value.split(',').map((value) => share({ ...batch, value }, total, 1, Math.ceil)),
    pauseMs: durationMs(options.find('pause')),
    maxFailures: maxFailures && share(maxFailures, total, 0, Math.floor),
    failFast: options.has('failFast'),
  };
}

/** Checks now that the list can be written later. The function says whether it was. */
export function failureList(
  options: Options<'failedTo'>,
  { nodes, reader }: Selection,
  io: Console,
): (results: readonly Status[]) => boolean {
  const path = options.last('failedTo');
  if (path === undefined) return () => true;
  aboutFile(path, () => accessSync(existsSync(path) ? path : dirname(path), constants.W_OK));
  if (!path || statSync(path, { throwIfNoEntry: false })?.isDirectory())
    throw new UsageError('--failed-to needs the name of a file');
  return (results) => {
    try {
      replaceFile(
        path,
        nodes
          .flatMap((node, index) => (results[index]?.outcome === 'succeeded' ? [] : reader.lineFor(node)))
          .map(listLine)
          .join(''),
      );
      return true;
    } catch (error) {
      io.warn(describeError(error));
      return false;
    }
  };
}
