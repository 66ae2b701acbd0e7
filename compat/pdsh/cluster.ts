import type { Console } from '../../src/cli/console.js';
import { execute } from '../../src/executor/execute.js';
import type { Job } from '../../src/executor/job.js';
import type { HostResult } from '../../src/executor/result.js';
import { resultSink, type Sink } from '../../src/executor/sink.js';
import { labelledLines } from '../../src/output/labelled-lines.js';
import type { Connector } from '../../src/transport/connection.js';
import { childSignal, SSH_ERROR, sshStatus } from '../ssh-status.js';
import { endsLikeSsh, hasFailed } from './exit-code.js';
import { say } from './messages.js';
import type { Node } from './nodes.js';
import { Progress, statistics } from './progress.js';
import type { Settings } from './settings.js';

/** The selected hosts and how to treat them. */
export interface Cluster {
  readonly nodes: readonly Node[];
  readonly label: (node: Node) => string;
  readonly settings: Settings;
  readonly io: Console;
}

export interface Round {
  readonly job: Job<Node>;
  readonly connector: Connector<Node>;
  /** The program that pdsh would have run for a node. */
  readonly program: (node: Node) => string;
  /** The job has already said why this host failed. */
  readonly explained?: (result: HostResult) => boolean;
  readonly failFast?: boolean;
  readonly sinks?: readonly Sink<Node>[];
  readonly descriptors?: number;
}

/** Runs one job on the cluster with pdsh's output, error lines and keys. */
export async function runRound(
  { nodes, label, settings, io }: Cluster,
  round: Round,
): Promise<HostResult<Node>[]> {
  const progress = new Progress(nodes, label, settings, io);
  io.cancellation.onInterrupt = () => progress.interrupt();
  const results = await execute({
    targets: nodes,
    job: round.job,
    connector: round.connector,
    descriptors: round.descriptors,
    failFast: round.failFast,
    fanout: round.connector.launchesBatches && !settings.isFanoutGiven ? undefined : settings.fanout,
    timeoutMs: settings.commandSeconds * 1000,
    noticesAsOutput: true,
    signal: io.cancellation.signal,
    halt: progress.halt,
    onWarning: (message) => say(io, message),
    sinks: [
      ...(round.sinks ?? []),
      labelledLines<Node>({
        stdout: io.stdout,
        stderr: io.stderr,
        label: ({ target }) => (settings.labels ? `${label(target)}: ` : ''),
      }),
      resultSink<Node>((result) => {
        if (round.explained?.(result)) return;
        for (const line of errorLines(result, round.program(result.target)))
          say(io, `${label(result.target)}: ${line}`);
      }),
      progress,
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
