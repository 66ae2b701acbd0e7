import { matchesWildcard } from '../../support/wildcard.js';
import type { Connection, Exit, RemoteShell, RunRequest, Terminal } from '../connection.js';
import { OpensshConnection } from '../openssh/connection.js';
import type { Settings } from '../settings/settings.js';
import type { Link } from './link.js';
import { showsInfo } from './log-in.js';
import { runSession } from './session.js';

export interface Caller {
  /** What an ssh for this host would have. */
  readonly environment: NodeJS.ProcessEnv;
  remoteShell(): Promise<RemoteShell>;
  handedOver(reason: string): void;
}

export class NativeConnection implements Connection {
  readonly transport = 'native';

  constructor(
    private readonly link: Link,
    private readonly caller: Caller,
    readonly kind: 'plain' | 'with an agent' | 'through a master',
  ) {}

  get alive(): boolean {
    return this.link.alive;
  }

  async run(request: RunRequest): Promise<Exit> {
    const { settings } = this.link;
    const set = setVariables(settings);
    const terminal = request.subsystem || request.withoutTerminal ? undefined : this.#terminal(request);
    const input = settings.isOn('stdinnull') ? undefined : request.input;
    // A master may be at the server's MaxSessions. ssh then makes a connection of its own.
    const otherwise = async (): Promise<Exit> => {
      this.caller.handedOver('the master took no more sessions');
      return new OpensshConnection(await this.remoteShell(), settings).run(request);
    };
    const exit = await runSession(
      this.link,
      { ...request, input },
      {
        variables: [...passedVariables(settings, this.caller.environment), ...set],
        terminal: terminal && { ...terminal, type: new Map(set).get('TERM') ?? terminal.type },
        // As scp does, a copy forwards no agent.
        forwardsAgent: this.kind === 'with an agent' && !request.subsystem,
        otherwise: this.kind === 'through a master' ? otherwise : undefined,
      },
    );
    if (terminal && showsInfo(settings))
      request.output.notice(
        `${this.kind === 'through a master' ? 'Shared connection' : 'Connection'} to ${settings.get('hostname')} closed.\r\n`,
      );
    return exit;
  }

  remoteShell(): Promise<RemoteShell> {
    return this.caller.remoteShell();
  }

  close(): Promise<void> {
    return this.link.close();
  }

  #terminal({ terminal, command, output }: RunRequest): Terminal | undefined {
    const { settings } = this.link;
    if (terminal) return terminal;
    const wish = settings.get('requesttty') ?? 'auto';
    if (wish === 'force') return { type: this.caller.environment.TERM ?? '', columns: 0, rows: 0 };
    if ((settings.isOn('requesttty') || (wish === 'auto' && command.length === 0)) && showsInfo(settings))
      output.notice('Pseudo-terminal will not be allocated because stdin is not a terminal.\r\n');
    return undefined;
  }
}

function passedVariables(settings: Settings, environment: NodeJS.ProcessEnv): [string, string][] {
  const patterns = settings.all('sendenv');
  return Object.keys(environment)
    .filter((name) => patterns.some((pattern) => matchesWildcard(name, pattern)))
    .map((name) => [name, environment[name] ?? '']);
}

function setVariables(settings: Settings): [string, string][] {
  return settings
    .all('setenv')
    .map((pair) => [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)]);
}
