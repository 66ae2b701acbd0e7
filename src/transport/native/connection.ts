import { type ChannelListener, ChannelRefused } from '../../ssh/channels.js';
import { untilAborted } from '../../support/abort.js';
import type { Connection, Exit, Probe, RemoteShell, RunRequest } from '../connection.js';
import { type Caller, sessionFor, showsInfo } from '../session-settings.js';
import type { Link } from './link.js';
import { runSession, Session } from './session.js';

export class NativeConnection implements Connection {
  readonly transport = 'native';
  readonly tellsSignals = true;
  #lendingSessions = 0;
  /** The session of the last probe. The next command takes it, so a probe costs no round trip of its own. */
  #spare: Session | undefined;

  constructor(
    private readonly link: Link,
    private readonly caller: Caller,
  ) {
    // A host can ask for the agent at any time. ssh is there to answer only while its command runs.
    const lend: ChannelListener = (type, accept) => {
      if (this.#lendingSessions > 0) link.agentForwarder?.(type, accept);
    };
    link.channels.onOpen = lend;
  }

  get alive(): boolean {
    return this.link.alive;
  }

  async probe(signal: AbortSignal): Promise<Probe> {
    this.#spare?.abandon();
    this.#spare = undefined;
    const session = new Session(this.link);
    try {
      await untilAborted(session.opening, signal);
    } catch (error) {
      session.abandon();
      signal.throwIfAborted();
      return error instanceof ChannelRefused ? 'full' : 'gone';
    }
    this.#spare = session;
    return 'ready';
  }

  async run(request: RunRequest): Promise<Exit> {
    request.signal.throwIfAborted();
    const session = this.#spare ?? new Session(this.link);
    this.#spare = undefined;
    const { settings, agentForwarder } = this.link;
    const wishes = sessionFor(request, settings, this.caller.environment);
    const { terminal, input, notice } = wishes;
    if (notice) request.output.notice(notice);
    const forwardsAgent = agentForwarder !== undefined;
    this.#lendingSessions++;
    const running = runSession(this.link, session, { ...request, input }, { ...wishes, forwardsAgent });
    const exit = await running.finally(() => {
      this.#lendingSessions--;
    });
    if (terminal && showsInfo(settings))
      request.output.notice(`Connection to ${settings.get('hostname')} closed.\r\n`);
    return exit;
  }

  remoteShell(): Promise<RemoteShell> {
    return this.caller.remoteShell();
  }

  close(): Promise<void> {
    return this.link.close();
  }
}
