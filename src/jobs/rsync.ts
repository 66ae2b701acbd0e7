import type { Job } from '../executor/job.js';
import { bracketed, type Target } from '../hosts/target.js';
import { findProgram } from '../support/programs.js';
import { runChild } from '../transport/child.js';
import type { Exit, Output, Placed } from '../transport/connection.js';
import { Diagnosis } from '../transport/openssh/diagnosis.js';
import { waitingOutLimit } from '../transport/openssh/login-limit.js';
import type { SshConnector } from '../transport/ssh-connector.js';
import { pastGreeting } from './copy/greeting.js';
import { CannotCopy } from './copy/sources.js';

const GREETED = 'protocol version mismatch -- is your shell clean?';
const PROTOCOL_ERROR = 2;
const MOST_COMPLAINT_CHUNKS = 8;

export interface RsyncOptions<T extends Target> {
  /** Its ssh arguments must end with one word for the host and its user, which rsync gives in its own way. */
  readonly connector: SshConnector<T>;
  readonly flags: readonly string[];
  /** Makes the operands. `remote` marks a path as being on the host. */
  readonly operands: (host: Placed<T>, remote: (path: string) => string) => readonly string[];
}

/** Runs the real rsync over the user's ssh. */
export function rsyncJob<T extends Target>({ connector, flags, operands }: RsyncOptions<T>): Job<T> {
  if (!findProgram('rsync')) throw new CannotCopy('rsync is not installed on this machine');
  const runsOwnCommand = flags.some((flag) => flag.startsWith('--rsync-path'));
  return async (task) => {
    const { signal, target } = task;
    const shell = await connector.probedRemoteShell(task, task);
    const userPrefix = target.user ? `${target.user}@` : '';
    const remote = (path: string): string => `${userPrefix}${bracketed(target.host)}:${path}`;
    // A terminal would change rsync's bytes, and leave both ends waiting for ever.
    const noTerminal = shell.settings?.get('requesttty') === 'force' ? ['-T'] : [];
    const diagnosis = new Diagnosis(task.output);
    const rsync = (filter: readonly string[], output: Output): Promise<Exit> =>
      waitingOutLimit(shell, { signal, output }, (ssh, output) => {
        const words = [...filter, ssh.program, ...ssh.args.slice(0, -1), ...noTerminal];
        const args = ['-e', words.map(quoteForRsync).join(' '), ...flags, ...operands(task, remote)];
        return runChild({ program: 'rsync', args, env: ssh.env, signal, output, stderrMayLinger: true });
      });
    // The filter costs a process, so it waits for the need. But a command of the user's must not run twice.
    let exit: Exit | undefined;
    if (!runsOwnCommand) exit = await unlessGreeted((output) => rsync([], output), diagnosis.output);
    exit ??= await rsync(pastGreeting('rsync'), diagnosis.output);
    if (exit.exitCode === 0) return exit;
    return {
      ...exit,
      error: diagnosis.lacks('rsync') ? 'rsync is not installed on the host' : diagnosis.notReached?.message,
      cause: diagnosis.notReached?.cause,
    };
  };
}

/** Undefined, with nothing printed, if rsync gave up at a login script's greeting. It has then copied nothing. */
async function unlessGreeted(
  rsync: (output: Output) => Promise<Exit>,
  output: Output,
): Promise<Exit | undefined> {
  const complaint: Buffer[] = [];
  const isComplaint = (chunk: Buffer): boolean =>
    complaint.length > 0 ? complaint.length < MOST_COMPLAINT_CHUNKS : chunk.includes(GREETED);
  try {
    const exit = await rsync({
      notice: (text) => output.notice(text),
      write(stream, chunk) {
        if (stream !== 'stderr' || !isComplaint(chunk)) return output.write(stream, chunk);
        complaint.push(chunk);
        return undefined;
      },
    });
    if (complaint.length === 0 || exit.exitCode !== PROTOCOL_ERROR) return exit;
    complaint.length = 0;
    return undefined;
  } finally {
    for (const chunk of complaint) void output.write('stderr', chunk);
  }
}

/** rsync splits `-e` at spaces. Inside quotes, a doubled quote stands for itself; backslashes are plain. */
function quoteForRsync(word: string): string {
  return /^[^\s'"]+$/.test(word) ? word : `'${word.replaceAll("'", "''")}'`;
}
