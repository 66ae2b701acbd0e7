import type { Failure } from '../cause.js';
import { runChild } from '../child.js';
import {
  type Connection,
  closedByHost,
  type Exit,
  type RemoteShell,
  type RunRequest,
  Unreachable,
} from '../connection.js';
import { isMasterAlive, leavesMaster } from '../master-socket.js';
import type { Settings } from '../settings/settings.js';
import { Diagnosis } from './diagnosis.js';

export const SSH_FAILURE = 255;

/** As scp does, a copy turns off what the configuration sets up for a person's session. */
export const NO_SESSION_EXTRAS: readonly string[] = [
  'ClearAllForwardings=yes',
  'ForwardAgent=no',
  'ForwardX11=no',
  'PermitLocalCommand=no',
  'RemoteCommand=none',
  'RequestTTY=no',
].map((setting) => `-o${setting}`);

/** Each command is one run of the user's ssh, so nothing is known of the host until then. */
export class OpensshConnection implements Connection {
  readonly transport = 'openssh';
  readonly lazy: boolean = true;

  constructor(
    protected readonly ssh: RemoteShell,
    private readonly settings: Settings | undefined,
  ) {}

  get alive(): boolean {
    return true;
  }

  async run(request: RunRequest): Promise<Exit> {
    const { command, terminal } = request;
    // ssh reads flags even after the host, so a command that looks like one must be fenced off.
    const fence = command[0]?.startsWith('-') && !this.ssh.args.includes('--') ? ['--'] : [];
    const pty = terminal ? ['-tt', '-e', 'none', '-o', 'LogLevel=ERROR'] : [];
    const forced = request.withoutTerminal && this.settings?.get('requesttty') === 'force';
    const env = terminal ? { ...this.ssh.env, TERM: terminal.type } : this.ssh.env;
    // With no terminal of its own to copy, ssh asks for one of no size, and through a master with every mode off.
    const setUp =
      terminal && !terminal.isBare && command.length > 0
        ? [`stty sane cols ${terminal.columns} rows ${terminal.rows};`]
        : [];
    const diagnosis = new Diagnosis(request.output, this.settings);
    const args = [
      ...(request.subsystem ? ['-s', ...NO_SESSION_EXTRAS] : forced ? ['-T'] : pty),
      ...this.ssh.args,
      ...fence,
      ...setUp,
      ...command,
    ];
    const exit = await runChild({
      ...request,
      output: diagnosis.output,
      program: this.ssh.program,
      args,
      env,
      stderrMayLinger: true,
    });
    if (exit.exitCode === SSH_FAILURE) return this.explain(exit, diagnosis);
    // ssh passes on a status of 0 even if the link died while output was still due.
    const cut =
      exit.exitCode === 0 &&
      (diagnosis.endsWithLossOf(this.settings?.get('hostname')) ?? (await this.masterLoss(request.signal)));
    if (!cut) return exit;
    return { exitCode: SSH_FAILURE, signal: null, error: cut.message, cause: cut.cause };
  }

  async remoteShell(): Promise<RemoteShell> {
    return this.ssh;
  }

  async close(): Promise<void> {}

  /** A client of a master says nothing when that loses its link. The master then no longer answers. */
  protected async masterLoss(
    signal: AbortSignal,
    path = this.settings && leavesMaster(this.settings) ? this.settings.get('controlpath') : undefined,
  ): Promise<Failure | undefined> {
    if (path === undefined || (await isMasterAlive(path, signal))) return undefined;
    return closedByHost(this.settings?.get('hostname'));
  }

  protected async explain(exit: Exit, diagnosis: Diagnosis): Promise<Exit> {
    const { notReached, lost } = diagnosis;
    if (notReached) throw new Unreachable(notReached, { printed: true });
    return { ...exit, error: lost?.message, cause: lost?.cause };
  }
}
