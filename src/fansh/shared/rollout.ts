import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Console } from '../../cli/console.js';
import { type Options, type OptionTable, oneOf } from '../../cli/options.js';
import type { Status } from '../../executor/status.js';
import { strictestMaxFailures } from '../../fleet/nodes.js';
import type { CallOptions } from '../../fleet/options.js';
import { listLine } from '../../hosts/list-line.js';
import type { Node } from '../../inventory/node.js';
import { aboutFile, describeError, UsageError } from '../../support/errors.js';
import { durationMs, shareOf } from '../../support/numbers.js';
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
  by: { long: 'by', value: 'VAR', help: 'go in batches, one for each value of this variable' },
  spread: {
    long: 'spread',
    value: 'VAR[=N]',
    help: 'work on at most N hosts (default 1) with the same value of this variable',
    detail:
      'A host that fails keeps its place, since it may be down. Hosts that can then never start are skipped.',
  },
  pause: { long: 'pause', value: 'TIME', help: 'wait between batches' },
  maxFailures: {
    long: 'max-failures',
    value: 'N|P%',
    help: 'start no new host once more than this many have failed',
    detail: "The default is the inventory's `max_failures`, or no limit.",
  },
  failFast: { long: 'fail-fast', help: 'at the first failure, also cancel the hosts under way' },
  ...FAILED_TO,
  dryRun: { long: 'dry-run', help: 'show the hosts, routes and transports, and contact none' },
} as const satisfies OptionTable;

export type RolloutOptions = Options<keyof typeof ROLLOUT_OPTIONS>;

export function readRollout(options: RolloutOptions, nodes: readonly Node[]): CallOptions {
  const batch = options.find('batch');
  const maxFailures = options.find('maxFailures');
  const total = nodes.length;
  if (!oneOf(options, 'batch', 'by') && options.has('pause'))
    throw new UsageError('--pause needs --batch or --by');
  return {
    timeoutMs: durationMs(options.find('timeout')),
    batches: batch?.value.split(',').map((value) => shareOf({ ...batch, value }, total, 1, Math.ceil)),
    by: onlyValue(options, 'by'),
    spread: onlyValue(options, 'spread'),
    pauseMs: durationMs(options.find('pause')),
    maxFailures: maxFailures ? shareOf(maxFailures, total, 0, Math.floor) : strictestMaxFailures(nodes),
    failFast: options.has('failFast'),
  };
}

/** For a safeguard, where a second flag would replace the first in silence. */
export function onlyValue<Name extends string>(options: Options<Name>, name: Name): string | undefined {
  const given = options.find(name);
  if (options.all(name).length > 1) throw new UsageError(`${given?.source} can be given only once`);
  if (given?.value.trim() === '') throw new UsageError(`${given.source} needs a value`);
  return given?.value;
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
