import { runChild } from '../child.js';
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
    const { signal, terminal } = request;
    const diagnosis = new Diagnosis(request.output, settings);
    const master = settings && new MasterWatch(settings);
    const input = request.input && new Replay(request.input);
    try {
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
          onExit: ({ exitCode }) => void (exitCode === 0 && master?.wasLost(signal).catch(() => {})),
        }),
      );
      if (exit.exitCode === SSH_FAILURE) return await this.explain(exit, diagnosis);
      if (exit.exitCode !== 0) return exit;
      // ssh passes on a status of 0 even if the link died while output was still due.
      const host = settings?.get('hostname');
      const lostMaster = (await master?.wasLost(signal)) && !diagnosis.leftMaster;
      const cut = diagnosis.endsWithLossOf(host) ?? (lostMaster ? closedByHost(host) : undefined);
      return cut ? { exitCode: SSH_FAILURE, signal: null, error: cut.message, cause: cut.cause } : exit;
    } finally {
      master?.close();
      input?.close();
    }
  }

  async remoteShell(): Promise<RemoteShell> {
    return this.ssh;
  }

  async close(): Promise<void> {}

  protected async explain(exit: Exit, diagnosis: Diagnosis): Promise<Exit> {
    const { notReached, lost } = diagnosis;
    if (notReached) throw new Unreachable(notReached, { printed: true });
    return { ...exit, error: lost?.message, cause: lost?.cause };
  }
}

function argumentsFor(
  { command, terminal, subsystem, withoutTerminal }: RunRequest,
  ssh: RemoteShell,
): string[] {
  // ssh reads flags even after the host, so a command that looks like one must be fenced off.
  const fence = command[0]?.startsWith('-') && !ssh.args.includes('--') ? ['--'] : [];
  const pty = terminal ? ['-tt', '-e', 'none', '-o', 'LogLevel=ERROR'] : [];
  const forced = withoutTerminal && ssh.settings?.get('requesttty') === 'force';
  // With no terminal of its own to copy, ssh asks for one of no size, and through a master with every mode off.
  const setUp =
    terminal && !terminal.isBare && command.length > 0
      ? [`stty sane cols ${terminal.columns} rows ${terminal.rows};`]
      : [];
  return [
    ...(subsystem ? ['-s', ...NO_SESSION_EXTRAS] : forced ? ['-T'] : pty),
    ...ssh.args,
    ...fence,
    ...setUp,
    ...command,
  ];
}
