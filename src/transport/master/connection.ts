import {
  type Connection,
  ConnectionLost,
  closedByHost,
  type Exit,
  type RemoteShell,
  type RunRequest,
} from '../connection.js';
import { type Caller, sessionFor } from '../session-settings.js';
import type { Settings } from '../settings/settings.js';
import { ControlSocket } from './control-socket.js';
import { MASTER_ENDED, NotOpened } from './open-channel.js';
import { runSharedSession } from './session.js';

/** Commands that a living master carries. Each finds the master anew, as each ssh would. */
export class SharedConnection implements Connection {
  readonly transport = 'native';
  #spare: ControlSocket | undefined;

  constructor(
    control: ControlSocket,
    private readonly settings: Settings,
    private readonly caller: Caller,
  ) {
    this.#spare = control;
  }

  /** A used one is not worth keeping: to connect again costs nothing, and notices a master that has gone. */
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
    let [witness, control]: (ControlSocket | undefined)[] = [this.#spare];
    this.#spare = undefined;
    let failure: NotOpened | undefined;
    try {
      if (!witness?.isOpen) witness = await open();
      control = await open();
      if (witness && control) {
        if (notice) request.output.notice(notice);
        const forwardsAgent = !settings.isOff('forwardagent');
        const exit = await runSharedSession(
          { ...request, input },
          { control, witness, variables, forwardsAgent },
        );
        if (!exit) throw new ConnectionLost(closedByHost(settings.get('hostname')));
        return exit;
      }
    } catch (error) {
      if (!(error instanceof NotOpened)) throw error;
      failure = error;
    } finally {
      control?.close();
      witness?.close();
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
