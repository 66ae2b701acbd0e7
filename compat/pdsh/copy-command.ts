import { type Stats, statSync } from 'node:fs';
import type { Command } from '../../src/cli/command.js';
import type { OptionTable } from '../../src/cli/options.js';
import { withStatusLine } from '../../src/cli/status-line.js';
import type { Job } from '../../src/executor/job.js';
import { type CopyOptions, filesAtOnce, type Paths } from '../../src/jobs/copy/index.js';
import { Tally } from '../../src/output/tally.js';
import { describeError, InputError } from '../../src/support/errors.js';
import { type Cluster, openFleet, runRound } from './cluster.js';
import { EXIT_STATUS, exitCode, POLICY_OPTIONS, readPolicy } from './exit-code.js';
import { familyCommand, type Tool } from './family.js';
import { yesOrNo } from './information.js';
import { say } from './messages.js';
import type { RcmdTarget } from './nodes.js';
import { FAMILY_OPTIONS } from './options.js';
import { type RcmdType, rcmdOf } from './settings.js';

const OPTIONS = {
  recursive: { short: 'r', help: 'copy whole directories' },
  preserve: { short: 'p', help: 'keep modification times and modes' },
  remotePath: {
    short: 'e',
    value: 'PATH',
    help: 'accepted, but nothing is needed on the hosts',
    variable: 'PDSH_REMOTE_PDCP_PATH',
  },
  ...POLICY_OPTIONS,
  ...FAMILY_OPTIONS,
  rcmd: {
    ...FAMILY_OPTIONS.rcmd,
    detail: '`rsh` and `mrsh` run those clients, and need `scp` here and on the hosts.',
  },
} as const satisfies OptionTable;

interface Direction {
  readonly manual: Omit<Tool<string>['manual'], 'exitStatus'>;
  readonly rcmdTypes: readonly RcmdType[];
  check(paths: Paths, recursive: boolean): void;
  job(
    paths: Paths,
    copy: CopyOptions<RcmdTarget>,
    cluster: Cluster,
  ): Job<RcmdTarget> | Promise<Job<RcmdTarget>>;
}

export function copyCommand({ manual, rcmdTypes, check, job }: Direction): Command {
  return familyCommand({
    manual: { ...manual, exitStatus: EXIT_STATUS },
    options: { ...OPTIONS, rcmd: { ...OPTIONS.rcmd, complete: rcmdTypes } },
    rcmdTypes,
    prepare(options) {
      const sources = options.operands.slice(0, -1);
      const destination = options.operands.at(-1);
      if (destination === undefined || sources.length === 0)
        throw new InputError('pcp requires source and dest filenames');
      const recursive = options.has('recursive');
      const preserve = options.has('preserve');
      const policy = readPolicy(options);
      check({ sources, destination }, recursive);
      return {
        remotePath: options.last('remotePath'),
        settingsLines: [
          '-- PCP-specific options --',
          `Infile(s)\t\t${sources.join(', ')}`,
          `Outfile\t\t\t${destination}`,
          `Recursive\t\t${yesOrNo(recursive)}`,
          `Preserve mod time/mode\t${yesOrNo(preserve)}`,
        ],
        async run(cluster) {
          const { nodes, settings, io, label } = cluster;
          const tally = new Tally(nodes.length);
          const reported = new Set<number>();
          const copy: CopyOptions<RcmdTarget> = {
            recursive,
            preserve,
            expandsVariables: true,
            onBytes: tally.addBytes,
            onOverwrite: (message, { target }) => say(io, `${label(target)}: ${message}`),
            onProblem(message, { target, index }) {
              reported.add(index);
              say(io, `${label(target)}: error: ${message}`);
            },
          };
          const fleet = openFleet(cluster);
          const round = {
            fleet,
            job: await job({ sources, destination }, copy, cluster),
            failFast: policy.failFast,
            sinks: [tally],
            descriptors: filesAtOnce(),
          };
          const work = (): ReturnType<typeof runRound> =>
            runRound(cluster, {
              ...round,
              program: (node) => rcmdOf(node, settings),
              explained: ({ index, outcome }) => outcome === 'failed' && reported.has(index),
            });
          const results = await withStatusLine(io, () => String(tally), work).finally(() => fleet.close());
          return exitCode(results, policy, io.cancellation.signal.aborted);
        },
      };
    },
  });
}

export function statOrComplain(path: string): Stats {
  try {
    return statSync(path);
  } catch (error) {
    throw new InputError(`can't stat ${path}: ${describeError(error)}`);
  }
}
