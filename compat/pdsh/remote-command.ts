import { basename } from 'node:path';
import type { HostResult } from '../../src/executor/result.js';
import type { BaseFleet } from '../../src/fleet/base-fleet.js';
import { commandJob } from '../../src/jobs/command.js';
import { NotStarted } from '../../src/transport/child.js';
import { substitute } from '../../src/transport/exec/connector.js';
import { SSH_ERROR } from '../ssh-status.js';
import { type Cluster, runRound } from './cluster.js';
import type { Policy } from './exit-code.js';
import { speaker } from './messages.js';
import type { RcmdTarget } from './nodes.js';
import { rcmdOf } from './settings.js';

export interface RemoteCommand {
  readonly words: readonly string[];
  /** What `-R exec` runs, where there is no remote shell to split a typed line. */
  readonly localWords: readonly string[];
}

export function pathPrefix(): string | undefined {
  return process.env.DSHPATH ? `PATH=${process.env.DSHPATH};` : undefined;
}

export function runRemoteCommand(
  cluster: Cluster,
  fleet: BaseFleet<RcmdTarget>,
  { words, localWords }: RemoteCommand,
  { failFast }: Policy,
): Promise<HostResult<RcmdTarget>[]> {
  const { settings, io } = cluster;
  const typeOf = (node: RcmdTarget): string => rcmdOf(node, settings);
  const prefix = pathPrefix();
  const run = commandJob<RcmdTarget>({
    command(host) {
      const type = typeOf(host.target);
      const filled = (type === 'exec' ? localWords : words).map((word) =>
        type.endsWith('rsh') ? word : substitute(word, host, settings.user),
      );
      return prefix && type !== 'exec' ? [prefix, ...filled] : filled;
    },
  });
  return runRound(cluster, {
    fleet,
    failFast,
    program: (node) => (typeOf(node) === 'exec' ? basename(localWords[0] ?? '') : typeOf(node)),
    job: (task) =>
      run(task).catch((error: unknown) => {
        if (!(error instanceof NotStarted)) throw error;
        task.output.notice(`${speaker(io)} execvp ${error.program} failed: ${error.reason}\n`);
        return { exitCode: SSH_ERROR, signal: null };
      }),
  });
}
