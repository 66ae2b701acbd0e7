import { untilAborted } from '../../support/abort.js';
import {
  type Connection,
  ConnectionLost,
  closedByHost,
  type Exit,
  type RemoteShell,
  type RunRequest,
} from '../connection.js';
import { type Caller, sessionFor } from '../session-settings.js';
import type { SshSettings } from '../settings/settings.js';
import { ControlSocket } from './control-socket.js';
import { MASTER_ENDED, NotOpened } from './open-channel.js';
import { runSharedSession } from './session.js';

/** Commands that a living master carries. Each finds the master anew, as each ssh would. */
export class SharedConnection implements Connection {
  readonly transport = 'native';
  #spare: ControlSocket | undefined;
  #probeEnded: Promise<void> | undefined;

  constructor(
    control: ControlSocket,
    private readonly settings: SshSettings,
    private readonly caller: Caller,
  ) {
    this.#spare = control;
    this.#probeEnded = caller.probeEnded;
  }

  /** A used connection is not worth keeping: to connect again costs nothing, and notices a master that has gone. */
  get alive(): boolean {
    return this.#spare?.isOpen ?? false;
  }

  async run(request: RunRequest): Promise<Exit> {
    const { settings, caller } = this;
    const { terminal, variables, input, notice } = sessionFor(request, settings, caller.environment);
    // A master takes a terminal's size and modes from a real one.
    if (terminal) return caller.handOver(request, 'a terminal through a master');
    const open = (): Promise<ControlSocket | undefined> =>
      ControlSocket.open(settings.get('controlpath'), request.signal);
    let witness = this.#spare;
    let control: ControlSocket | undefined;
    this.#spare = undefined;
    let failure: NotOpened | undefined;
    try {
      if (!witness?.isOpen) witness = await open();
      control = await open();
      if (witness && control) {
        // An ssh that takes the command over prints the notice itself.
        const onOpened = (): void => {
          if (notice) request.output.notice(notice);
        };
        const forwardsAgent = !settings.isOff('forwardagent');
        const exit = await runSharedSession(
          { ...request, input },
          { control, witness, variables, forwardsAgent, onOpened },
        );
        if (!exit) throw new ConnectionLost(closedByHost(settings.get('hostname')));
        return exit;
      }
    } catch (error) {
      if (!(error instanceof NotOpened)) throw error;
      request.watcher?.commandOver();
      failure = error;
    } finally {
      control?.close();
      witness?.close();
    }
    return this.#runOtherwise(request, failure);
  }

  /** For a command that the master did not take, and so has not sent. */
  async #runOtherwise(request: RunRequest, failure: NotOpened | undefined): Promise<Exit> {
    const { caller } = this;
    const probeEnded = this.#probeEnded;
    this.#probeEnded = undefined;
    if (failure?.isRefusal && probeEnded) {
      // Our own probe may have had the last session.
      await untilAborted(probeEnded, request.signal);
      return this.run(request);
    }
    // The master may be at the server's MaxSessions, or its user may have said no. ssh then logs in by itself.
    if (!failure?.isRefusal) return caller.handOver(request, failure?.message ?? MASTER_ENDED);
    return caller.handOver(request, `the master took no more sessions: ${failure.message}`, 'alone');
  }

  remoteShell(): Promise<RemoteShell> {
    return this.caller.remoteShell();
  }

  async close(): Promise<void> {
    this.#spare?.close();
  }
}
