import { basename } from 'node:path';
import type { HostResult } from '../../src/executor/result.js';
import { commandJob } from '../../src/jobs/command.js';
import { NotStarted } from '../../src/transport/child.js';
import type { Connector } from '../../src/transport/connection.js';
import { substitute } from '../../src/transport/exec/connector.js';
import { childSignal, SSH_ERROR, sshStatus } from '../ssh-status.js';
import { type Cluster, endsLikeSsh, runRound } from './cluster.js';
import { say, speaker } from './messages.js';
import type { Node } from './nodes.js';

export interface RemoteCommand {
  readonly words: readonly string[];
  /** What `-R exec` runs, where there is no remote shell to split a typed line. */
  readonly localWords: readonly string[];
}

export interface Policy {
  readonly largestStatus: boolean;
  readonly failFast: boolean;
}

const DID_NOT_FINISH = 254;

export function pathPrefix(): string | undefined {
  return process.env.DSHPATH === undefined ? undefined : `PATH=${process.env.DSHPATH};`;
}

export async function runRemoteCommand(
  cluster: Cluster,
  connector: Connector<Node>,
  { words, localWords }: RemoteCommand,
  { failFast }: Policy,
): Promise<HostResult<Node>[]> {
  const { settings, io } = cluster;
  const typeOf = (node: Node): string => node.rcmd ?? settings.rcmd;
  const prefix = pathPrefix();
  const run = commandJob<Node>({
    command(host) {
      const type = typeOf(host.target);
      const filled = (type === 'exec' ? localWords : words).map((word) =>
        type.endsWith('rsh') ? word : substitute(word, host, settings.user),
      );
      return prefix && type !== 'exec' ? [prefix, ...filled] : filled;
    },
  });
  const results = await runRound(cluster, {
    connector,
    failFast,
    program: (node) => (typeOf(node) === 'exec' ? basename(localWords[0] ?? '') : typeOf(node)),
    job: (task) =>
      run(task).catch((error: unknown) => {
        if (!(error instanceof NotStarted)) throw error;
        task.output.notice(`${speaker(io)} execvp ${error.program} failed: ${error.reason}\n`);
        return { exitCode: SSH_ERROR, signal: null };
      }),
  });
  if (failFast && !io.cancellation.signal.aborted && results.some(hasFailed))
    say(io, 'terminating all processes');
  return results;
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
