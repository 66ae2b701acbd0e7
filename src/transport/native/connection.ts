import type { PseudoTtyOptions } from 'ssh2';
import { matchesWildcard } from '../../support/wildcard.js';
import type { Connection, Exit, RemoteShell, RunRequest } from '../connection.js';
import type { Settings } from '../settings/settings.js';
import type { Link } from './link.js';
import { showsInfo } from './log-in.js';
import { runSession } from './session.js';

export class NativeConnection implements Connection {
  readonly transport = 'native';

  constructor(
    private readonly link: Link,
    private readonly environment: NodeJS.ProcessEnv,
    readonly remoteShell: () => Promise<RemoteShell>,
  ) {}

  get alive(): boolean {
    return !this.link.down.aborted;
  }

  async run(request: RunRequest): Promise<Exit> {
    const { settings } = this.link;
    const pty = request.subsystem ? undefined : this.#pty(request);
    const input = settings.isOn('stdinnull') ? undefined : request.input;
    const exit = await runSession(
      this.link,
      { ...request, input },
      { env: sentVariables(settings, this.environment), pty },
    );
    if (pty && showsInfo(settings))
      request.output.notice(`Connection to ${settings.get('hostname')} closed.\r\n`);
    return exit;
  }

  close(): Promise<void> {
    return this.link.close();
  }

  #pty({ terminal, command, output }: RunRequest): PseudoTtyOptions | undefined {
    const { settings } = this.link;
    const size = { width: 0, height: 0 };
    if (terminal) return { ...size, term: terminal.type, cols: terminal.columns, rows: terminal.rows };
    const wish = settings.get('requesttty') ?? 'auto';
    if (wish === 'force') return { ...size, term: this.environment.TERM ?? '', cols: 0, rows: 0 };
    if ((settings.isOn('requesttty') || (wish === 'auto' && command.length === 0)) && showsInfo(settings)) {
      output.notice('Pseudo-terminal will not be allocated because stdin is not a terminal.\r\n');
    }
    return undefined;
  }
}

function sentVariables(settings: Settings, environment: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const patterns = settings.all('sendenv');
  const passed = Object.entries(environment).filter(([name]) =>
    patterns.some((pattern) => matchesWildcard(name, pattern)),
  );
  const set = settings
    .all('setenv')
    .map((pair) => [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)]);
  return Object.fromEntries([...passed, ...set]);
}
