import type { Failure } from '../cause.js';
import { NotStarted, runChild } from '../child.js';
import {
  type Connection,
  closedByHost,
  type Exit,
  type RemoteShell,
  type RunRequest,
  Unreachable,
} from '../connection.js';
import { Diagnosis } from './diagnosis.js';
import { waitingOutLimit } from './login-limit.js';
import { MasterWatch } from './master-watch.js';
import { showsErrors } from './own-log.js';
import { Replay } from './replay.js';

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

  constructor(private readonly ssh: RemoteShell) {}

  get alive(): boolean {
    return true;
  }

  async run(request: RunRequest): Promise<Exit> {
    const { settings } = this.ssh;
    const { signal, terminal, watcher } = request;
    const diagnosis = new Diagnosis(request.output, settings);
    const master = settings && new MasterWatch(settings);
    const input = request.input && new Replay(request.input);
    try {
      signal.throwIfAborted();
      // ssh does not tell when it sends the command.
      watcher?.commandSent();
      const exit = await waitingOutLimit(this.ssh, { signal, output: diagnosis.output }, (ssh, output) =>
        runChild({
          program: ssh.program,
          args: argumentsFor(request, ssh),
          env: terminal ? { ...ssh.env, TERM: terminal.type } : ssh.env,
          input: input?.fromStart(),
          signal,
          output,
          stderrMayLinger: true,
          sparesChildren: () => master?.hasLastingMaster ?? false,
          onExit: () => void master?.wasLost(signal).catch(() => {}),
        }),
      );
      const lostMaster = (await master?.wasLost(signal)) && !diagnosis.leftMaster;
      const host = settings?.get('hostname');
      const cut = diagnosis.endsWithLossOf(host) ?? (lostMaster ? closedByHost(host) : undefined);
      const judged = await this.#judge(exit, diagnosis, cut);
      if (!cut && this.#showsEnd(judged)) watcher?.commandOver();
      return judged;
    } catch (error) {
      if (error instanceof Unreachable || error instanceof NotStarted) watcher?.commandOver();
      throw error;
    } finally {
      master?.close();
      input?.close();
    }
  }

  async remoteShell(): Promise<RemoteShell> {
    return this.ssh;
  }

  async close(): Promise<void> {}

  async #judge(exit: Exit, diagnosis: Diagnosis, cut: Failure | undefined): Promise<Exit> {
    const explained = exit.exitCode === SSH_FAILURE ? await this.explain(exit, diagnosis) : exit;
    // ssh passes on a status of 0 even if the link died while output was still due.
    const hidesCut = !explained.error && (exit.exitCode === 0 || exit.exitCode === SSH_FAILURE);
    if (!cut || !hidesCut) return explained;
    return { exitCode: SSH_FAILURE, signal: null, error: cut.message, cause: cut.cause };
  }

  /** Whether ssh's status is the command's. An ssh that is told to be quiet says nothing of a lost link. */
  #showsEnd({ exitCode, error }: Exit): boolean {
    if (exitCode !== SSH_FAILURE) return exitCode !== null;
    const { settings } = this.ssh;
    return !error && (!this.lazy || (settings !== undefined && showsErrors(settings)));
  }

  protected async explain(exit: Exit, diagnosis: Diagnosis): Promise<Exit> {
    const { notReached, lost } = diagnosis;
    if (notReached) throw new Unreachable(notReached, { printed: true });
    return { ...exit, error: lost?.message, cause: lost?.cause };
  }
}

function argumentsFor(request: RunRequest, ssh: RemoteShell): string[] {
  const { command, terminal } = request;
  // ssh reads flags even after the host, so a command that looks like one must be fenced off.
  const fence = command[0]?.startsWith('-') && !ssh.args.includes('--') ? ['--'] : [];

  // With no terminal of its own to copy, ssh asks for one of no size, and through a master with every mode off.
  const setUp =
    terminal && !terminal.isBare && command.length > 0
      ? [`stty sane cols ${terminal.columns} rows ${terminal.rows};`]
      : [];
  return [...sessionFlags(request, ssh), ...ssh.args, ...fence, ...setUp, ...command];
}

function sessionFlags({ terminal, subsystem, withoutTerminal }: RunRequest, ssh: RemoteShell): string[] {
  if (subsystem) return ['-s', ...NO_SESSION_EXTRAS];
  if (withoutTerminal && ssh.settings?.get('requesttty') === 'force') return ['-T'];
  return terminal ? ['-tt', '-e', 'none', '-o', 'LogLevel=ERROR'] : [];
}
