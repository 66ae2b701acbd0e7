import type { ChannelListener } from '../../ssh/channels.js';
import type { Connection, Exit, RemoteShell, RunRequest } from '../connection.js';
import { type Caller, sessionFor, showsInfo } from '../session-settings.js';
import type { Link } from './link.js';
import { runSession } from './session.js';

export class NativeConnection implements Connection {
  readonly transport = 'native';
  readonly tellsSignals = true;
  #lendingSessions = 0;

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

  async run(request: RunRequest): Promise<Exit> {
    const { settings, agentForwarder } = this.link;
    const { variables, terminal, input, notice } = sessionFor(request, settings, this.caller.environment);
    if (notice) request.output.notice(notice);
    const forwardsAgent = agentForwarder !== undefined;
    this.#lendingSessions++;
    const exit = await runSession(
      this.link,
      { ...request, input },
      { variables, terminal, forwardsAgent },
    ).finally(() => this.#lendingSessions--);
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
