import type { Job } from '../executor/job.js';
import { bracketed, type Target } from '../hosts/target.js';
import { findProgram } from '../support/programs.js';
import { runChild } from '../transport/child.js';
import type { Host } from '../transport/connection.js';
import { Diagnosis } from '../transport/openssh/diagnosis.js';
import type { SshConnector } from '../transport/ssh-connector.js';
import { CannotCopy } from './copy/sources.js';

export interface RsyncOptions<T extends Target> {
  /** Its ssh arguments must leave out the host, which rsync adds. */
  readonly connector: SshConnector<T>;
  readonly flags: readonly string[];
  /** Makes the operands. `remote` marks a path as being on the host. */
  readonly operands: (host: Host<T>, remote: (path: string) => string) => readonly string[];
}

/** Runs the real rsync over the user's ssh. */
export function rsyncJob<T extends Target>({ connector, flags, operands }: RsyncOptions<T>): Job<T> {
  if (!findProgram('rsync')) throw new CannotCopy('rsync is not installed on this machine');
  return async (task) => {
    const { program, args, env } = await connector.remoteShell(task);
    const { user, host } = task.target;
    const remote = (path: string): string => `${user ? `${user}@` : ''}${bracketed(host)}:${path}`;
    const diagnosis = new Diagnosis(task.output);
    const exit = await runChild({
      program: 'rsync',
      args: ['-e', [program, ...args].map(quoteForRsync).join(' '), ...flags, ...operands(task, remote)],
      env,
      signal: task.signal,
      output: diagnosis.output,
      stderrMayLinger: true,
    });
    if (exit.exitCode === 0) return exit;
    return {
      ...exit,
      error: diagnosis.lacks('rsync') ? 'rsync is not installed on the host' : diagnosis.notReached?.message,
      cause: diagnosis.notReached?.cause,
    };
  };
}

/** rsync splits `-e` at spaces. Inside quotes, a doubled quote stands for itself; backslashes are plain. */
function quoteForRsync(word: string): string {
  return /^[^\s'"]+$/.test(word) ? word : `'${word.replaceAll("'", "''")}'`;
}
