import { runChild } from '../child.js';
import { type Connection, type Exit, type RunRequest, Unreachable } from '../connection.js';
import { Diagnosis } from './diagnosis.js';

export const SSH_FAILURE = 255;

/** One host's ssh command line, less the command. */
export interface SshInvocation {
  readonly args: readonly string[];
  readonly env: NodeJS.ProcessEnv;
}

/** Each command is one run of the user's ssh, so nothing is known of the host until then. */
export class OpensshConnection implements Connection {
  readonly transport = 'openssh';

  constructor(protected readonly ssh: SshInvocation) {}

  get alive(): boolean {
    return true;
  }

  async run(request: RunRequest): Promise<Exit> {
    const { command, terminal } = request;
    // ssh reads flags even after the host, so a command that looks like one must be fenced off.
    const fence = command[0]?.startsWith('-') && !this.ssh.args.includes('--') ? ['--'] : [];
    const pty = terminal ? ['-tt', '-e', 'none', '-o', 'LogLevel=ERROR'] : [];
    const env = terminal ? { ...this.ssh.env, TERM: terminal.type } : this.ssh.env;
    const diagnosis = new Diagnosis(request.output);
    const args = [...pty, ...this.ssh.args, ...fence, ...command];
    const exit = await runChild({
      ...request,
      output: diagnosis.output,
      program: 'ssh',
      args,
      env,
      stderrMayLinger: true,
    });
    return exit.exitCode === SSH_FAILURE ? this.explain(exit, diagnosis) : exit;
  }

  async close(): Promise<void> {}

  protected async explain(exit: Exit, diagnosis: Diagnosis): Promise<Exit> {
    const cause = diagnosis.notReached;
    if (cause) throw new Unreachable(cause, { printed: true });
    return { ...exit, error: diagnosis.lost };
  }
}
