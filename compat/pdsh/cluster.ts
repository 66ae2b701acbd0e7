import type { Console } from '../../src/cli/console.js';
import type { Job } from '../../src/executor/job.js';
import type { HostResult } from '../../src/executor/result.js';
import { resultSink, type Sink } from '../../src/executor/sink.js';
import { NEVER_SIGNALS } from '../../src/executor/stop.js';
import { BaseFleet } from '../../src/fleet/base-fleet.js';
import { labelledLines } from '../../src/output/labelled-lines.js';
import { childSignal, SSH_ERROR, sshStatus } from '../ssh-status.js';
import { outlastReader } from './closed-pipe.js';
import { type RcmdOptions, rcmdConnector } from './connector.js';
import { endsLikeSsh, hasFailed } from './exit-code.js';
import { say } from './messages.js';
import type { RcmdTarget } from './nodes.js';
import { Progress, statistics } from './progress.js';
import type { PdshSettings } from './settings.js';

/** The selected hosts and how to treat them. */
export interface Cluster {
  readonly nodes: readonly RcmdTarget[];
  readonly label: (node: RcmdTarget) => string;
  readonly settings: PdshSettings;
  readonly io: Console;
}

export interface Round {
  readonly job: Job<RcmdTarget>;
  readonly fleet: BaseFleet<RcmdTarget>;
  /** The program that pdsh would have run for a node. */
  readonly program: (node: RcmdTarget) => string;
  /** The job has already said why this host failed. */
  readonly explained?: (result: HostResult) => boolean;
  readonly failFast?: boolean;
  readonly sinks?: readonly Sink<RcmdTarget>[];
  readonly descriptors?: number;
}

export function openFleet(
  { nodes, settings, io }: Cluster,
  options: RcmdOptions = {},
): BaseFleet<RcmdTarget> {
  const connector = rcmdConnector(nodes, settings, io, options);
  // An engine takes all hosts in one launch, unless the user limits it.
  const isUnlimited = connector.launchesBatches && !settings.isFanoutGiven;
  return new BaseFleet(nodes, {
    connector,
    keepsConnections: options.persistent,
    parallel: isUnlimited ? undefined : settings.fanout,
    noticesAsOutput: true,
    signalsOn: NEVER_SIGNALS,
    onWarning: (message) => say(io, message),
  });
}

/** Runs one job on the cluster with pdsh's output, error lines and keys. */
export async function runRound(
  { nodes, label, settings, io }: Cluster,
  round: Round,
): Promise<HostResult<RcmdTarget>[]> {
  const progress = new Progress(nodes, label, settings, io);
  io.cancellation.onInterrupt = () => progress.interrupt();
  const results = await round.fleet.execute(round.job, {
    ...round,
    members: nodes,
    hostTimeoutMs: settings.commandSeconds * 1000,
    signal: io.cancellation.signal,
    halt: progress.halt,
    sinks: [
      ...(round.sinks ?? []),
      labelledLines<RcmdTarget>({
        stdout: io.stdout,
        stderr: io.stderr,
        label: ({ target }) => (settings.labels ? `${label(target)}: ` : ''),
      }),
      resultSink<RcmdTarget>((result) => {
        if (round.explained?.(result)) return;
        for (const line of errorLines(result, round.program(result.target)))
          say(io, `${label(result.target)}: ${line}`);
      }),
      progress,
      outlastReader(io),
    ],
  });
  progress.stopWatching();
  if (round.failFast && !io.cancellation.signal.aborted && results.some(hasFailed))
    say(io, 'terminating all processes');
  if (settings.debug && !io.cancellation.signal.aborted) await io.stderr.writeLines(statistics(results));
  return results;
}

function errorLines(result: HostResult, program: string): string[] {
  const { outcome, localFailure, error } = result;
  if (localFailure && error) return [error];
  if (outcome === 'timed-out') {
    return [
      'command timeout',
      `${program} ${endsLikeSsh(result) ? `exited with exit code ${SSH_ERROR}` : 'killed by signal 15'}`,
    ];
  }
  if (outcome !== 'failed' && outcome !== 'unreachable') return [];
  const signal = childSignal(result);
  return [
    signal
      ? `${program} killed by signal ${signal}`
      : `${program} exited with exit code ${sshStatus(result)}`,
  ];
}
