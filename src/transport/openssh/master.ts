import { existsSync } from 'node:fs';
import { delay, onAbort, untilAborted } from '../../support/abort.js';
import type { Failure } from '../cause.js';
import { runChild } from '../child.js';
import {
  type Attempt,
  type Connection,
  type Exit,
  type Output,
  type Probe,
  type RemoteShell,
  Unreachable,
} from '../connection.js';
import { ControlSocket } from '../master/control-socket.js';
import { probeMaster } from '../master/probe.js';
import type { SshSettings } from '../settings/settings.js';
import { OpensshConnection } from './connection.js';
import { Diagnosis } from './diagnosis.js';
import { waitingOutLimit } from './login-limit.js';
import { reported } from './messages.js';
import { OwnLog } from './own-log.js';

const POLL_MS = 10;
const LOST: Failure = { message: 'the connection was lost', cause: { kind: 'link-lost' } };

/**
 * Logs in with an ssh control master and keeps it for later commands. As no command is involved, a failure
 * here is known to be safe to retry.
 */
export async function connectMaster(
  ssh: RemoteShell,
  settings: SshSettings,
  socket: string,
  attempt: Attempt,
): Promise<Connection> {
  let connecting = true;
  const notices: Output = {
    notice: () => {},
    write(_, chunk) {
      if (connecting) attempt.output.notice(chunk.toString());
      return undefined;
    },
  };
  const diagnosis = new Diagnosis(notices, settings);
  const stop = new AbortController();
  const gone = new AbortController();
  const control = ['-o', `ControlPath=${socket}`, '-o', 'ControlPersist=no'];
  let flushLog = (): void => {};
  const ended = waitingOutLimit(
    ssh,
    { signal: stop.signal, output: diagnosis.output },
    (master, output, flush) => {
      flushLog = flush;
      const args = ['-N', '-o', 'ControlMaster=yes', ...control, ...master.args];
      return runChild({ ...master, args, signal: stop.signal, output, stderrMayLinger: true });
    },
  ).finally(() => gone.abort());
  ended.catch(() => {});

  const release = onAbort(attempt.signal, () => stop.abort(attempt.signal.reason));
  while (!gone.signal.aborted && (stop.signal.aborted || !existsSync(socket)))
    await delay(POLL_MS, gone.signal);
  release();
  flushLog();
  connecting = false;
  if (gone.signal.aborted) {
    const { exitCode, signal } = await ended;
    const failure =
      diagnosis.notReached ??
      reported(diagnosis.lastLine || `ssh ended with ${signal ?? `exit code ${exitCode}`}`);
    throw new Unreachable(failure, {
      printed: true,
      denied: failure.cause.kind === 'denied',
      // With a log of ssh's own, that has been waited out already.
      busy: failure.cause.kind === 'closed-before-login' && !OwnLog.isPossible(ssh) ? 'guessed' : undefined,
    });
  }

  const client = {
    ...ssh,
    args: ['-o', 'ControlMaster=no', '-o', 'ClearAllForwardings=yes', ...control, ...ssh.args],
    settings: settings.with({ controlmaster: 'false', controlpath: socket, controlpersist: 'no' }),
  };
  return new MasterConnection(client, diagnosis, gone.signal, async () => {
    stop.abort();
    await ended.catch(() => {});
  });
}

class MasterConnection extends OpensshConnection {
  override readonly lazy = false;

  constructor(
    private readonly client: RemoteShell & { readonly settings: SshSettings },
    private readonly master: Diagnosis,
    private readonly gone: AbortSignal,
    private readonly stopMaster: () => Promise<void>,
  ) {
    super(client);
  }

  override get alive(): boolean {
    return !this.gone.aborted;
  }

  async probe(signal: AbortSignal): Promise<Probe> {
    const { settings } = this.client;
    const control = await ControlSocket.open(settings.get('controlpath'), signal);
    if (!control) return 'gone';
    const { answer, ended } = await probeMaster(control, settings, signal);
    if (ended) await untilAborted(ended, signal);
    return answer;
  }

  override close(): Promise<void> {
    return this.stopMaster();
  }

  protected override async explain(exit: Exit): Promise<Exit> {
    // A command's own 255 leaves the master running. A lost link ends it, at about the same moment.
    await delay(100, this.gone);
    if (this.alive) return exit;
    const { message, cause } = this.master.lost ?? LOST;
    return { ...exit, error: message, cause };
  }
}
