// What ssh's settings make of one command, for the transports that do not leave that to ssh.
import { matchesWildcard } from '../support/wildcard.js';
import type { Exit, Input, RemoteShell, RunRequest, Terminal } from './connection.js';
import type { SshSettings } from './settings/settings.js';

/** What an in-process connection needs of the connector that made it. */
export interface Caller {
  /** What an ssh for this host would have. */
  readonly environment: NodeJS.ProcessEnv;
  /** How long a connection that is used again may be silent. */
  readonly patienceMs: number;
  /** Our probe holds one of the master's sessions until this resolves. */
  readonly probeEnded: Promise<void> | undefined;
  remoteShell(): Promise<RemoteShell>;
  /** Leaves a command that has not been sent to OpenSSH. If `alone`, ssh does not turn to a master. */
  handOver(request: RunRequest, reason: string, how?: 'alone'): Promise<Exit>;
}

export interface SessionSettings {
  readonly variables: readonly (readonly [name: string, value: string])[];
  readonly terminal: Terminal | undefined;
  readonly input: Input | undefined;
  /** What ssh would say before the command. */
  readonly notice: string | undefined;
}

const NO_TERMINAL = 'Pseudo-terminal will not be allocated because stdin is not a terminal.\r\n';

export function sessionFor(
  request: RunRequest,
  settings: SshSettings,
  environment: NodeJS.ProcessEnv,
): SessionSettings {
  const set = setVariables(settings);
  const wish = settings.get('requesttty') ?? 'auto';
  const mayHaveOne = !request.subsystem && !request.withoutTerminal;
  const forced = wish === 'force' ? { type: environment.TERM ?? '', columns: 0, rows: 0 } : undefined;
  const terminal = mayHaveOne ? (request.terminal ?? forced) : undefined;
  const wantsOne = settings.isOn('requesttty') || (wish === 'auto' && request.command.length === 0);
  return {
    variables: [...passedVariables(settings, environment), ...set],
    terminal: terminal && { ...terminal, type: new Map(set).get('TERM') ?? terminal.type },
    input: settings.isOn('stdinnull') ? undefined : request.input,
    notice: mayHaveOne && !terminal && wantsOne && showsInfo(settings) ? NO_TERMINAL : undefined,
  };
}

export function showsInfo(settings: SshSettings): boolean {
  return (settings.get('loglevel') ?? 'INFO').toUpperCase() === 'INFO';
}

function passedVariables(settings: SshSettings, environment: NodeJS.ProcessEnv): [string, string][] {
  const patterns = settings.all('sendenv');
  return Object.keys(environment)
    .filter((name) => patterns.some((pattern) => matchesWildcard(name, pattern)))
    .map((name) => [name, environment[name] ?? '']);
}

function setVariables(settings: SshSettings): [string, string][] {
  return settings
    .all('setenv')
    .map((pair) => [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)]);
}
