import type { Target } from '../hosts/target.js';
import type { ExitStatus, Pressure, StreamName } from '../ssh/session.js';
import { type Cause, type Failure, OTHER_CAUSE } from './cause.js';
import type { SshSettings } from './settings/settings.js';

export type { Pressure, StreamName };

export type TransportName = 'native' | 'openssh' | 'exec' | 'slurm' | 'gateways';

/** A target and its place in the run. */
export interface Placed<T extends Target = Target> {
  readonly target: T;
  readonly index: number;
}

export interface Output {
  write(stream: StreamName, chunk: Buffer): Pressure;
  /** Text that ssh would print itself, such as a login banner. It is not the command's output. */
  notice(text: string): void;
}

/** What every operation on a host is given. On abort it delivers the output it holds, then rejects. */
export interface Attempt {
  readonly signal: AbortSignal;
  readonly output: Output;
}

/** As with scp, a connection that is made for copies lends the host no agent. */
export type Purpose = 'commands' | 'copies';

export interface ConnectAttempt extends Attempt {
  /** Commands by default. */
  readonly purpose?: Purpose | undefined;
  /** The host may have restarted, so no connection that exists is trusted to reach it. */
  readonly isFresh?: boolean | undefined;
  /** The host's turn has not come. A login that could ask a person, or burden a jump host, throws Deferred. */
  readonly isAhead?: boolean | undefined;
  /** For a login ahead: a password is about to be sent. */
  readonly onPassword?: (() => void) | undefined;
  /** For a connector that launches batches: the command has begun on this host. */
  readonly onStart?: (() => void) | undefined;
  /** How long the command may take from then on. */
  readonly commandTimeoutMs?: number | undefined;
}

export interface Exit extends ExitStatus {
  readonly cause?: Cause | undefined;
}

export const SUCCESS: Exit = { exitCode: 0, signal: null };

export function hasSucceeded({ exitCode, error }: Exit): boolean {
  return exitCode === 0 && !error;
}

export interface Terminal {
  readonly type: string;
  readonly columns: number;
  readonly rows: number;
  /** No shell reads the command, so nothing may be put before it to set the terminal up. */
  readonly isBare?: boolean;
  /** Receives the function that resizes the remote terminal, on a transport that has one. */
  readonly onResizable?: (resize: (columns: number, rows: number) => void) => void;
}

export type Input = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/** Learns whether a command may be running on its host. */
export interface CommandWatcher {
  /** The host may have the command from now on. */
  commandSent(): void;
  /** The command's end has been seen, or it turns out never to have started. */
  commandOver(): void;
}

export interface RunRequest extends Attempt {
  readonly watcher?: CommandWatcher | undefined;
  /** Joined by spaces for the remote shell, as ssh does. No words start a login shell. */
  readonly command: readonly string[];
  /** Without it the command sees the end of its input at once. */
  readonly input?: Input | undefined;
  readonly terminal?: Terminal | undefined;
  /** No terminal may come between the command and its streams, whatever ssh's configuration asks for. */
  readonly withoutTerminal?: boolean | undefined;
  /** How long the link may be silent before the command's request is sent. There is no limit by default. */
  readonly patienceMs?: number | undefined;
  /** The command names a subsystem, such as `sftp`. */
  readonly subsystem?: boolean | undefined;
}

/** A command line that runs on a host whatever is added to it. */
export interface RemoteShell {
  readonly program: string;
  readonly args: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  /** What applies to the host, if the program is OpenSSH and has said. */
  readonly settings?: SshSettings | undefined;
  /** A new name in a directory that only this user can enter. */
  readonly privatePath?: (() => string) | undefined;
}

/** What a link that is to be used again says to a request for a session. A `full` one lives, but has no more. */
export type Probe = 'ready' | 'full' | 'gone' | 'silent';

export interface Connection {
  readonly transport: TransportName;
  /** No login has been made yet: each command makes its own. */
  readonly lazy?: boolean;
  /** Set where a connection for the other purpose would differ from this one. */
  readonly onlyFor?: Purpose | undefined;
  /** False once the link is known to be gone. */
  readonly alive: boolean;
  /** A status of 255 is the command's own, and stands for no signal or lost link. */
  readonly tellsSignals?: boolean;
  /** Left out where each command finds its own way to the host. See reuse.ts. */
  probe?(signal: AbortSignal, mostMs?: number): Promise<Probe>;
  run(request: RunRequest): Promise<Exit>;
  /** How another program, such as scp, can reach this host. */
  remoteShell(): Promise<RemoteShell>;
  close(): Promise<void>;
  /** Set where `close` would keep it for a later job. */
  discard?(): Promise<void>;
}

/** Closes a connection for good, since its host may have gone without a word. */
export function discard(connection: Connection): Promise<void> {
  return connection.discard ? connection.discard() : connection.close();
}

export interface Connector<T extends Target = Target> {
  /** The most file descriptors that one connection holds. */
  readonly descriptors: number;
  /** All hosts of a batch go in one launch, so all must be started together. */
  readonly launchesBatches?: boolean;
  /** The logins so far have shown that further ones may be made before their turn. */
  readonly mayRunAhead?: boolean;
  /** A failure here is certain to come before any command was sent. */
  connect(host: Placed<T>, attempt: ConnectAttempt): Promise<Connection>;
  close(): Promise<void>;
}

/** This host is to be logged in to only at its turn. */
export class Deferred extends Error {
  override name = 'Deferred';
}

/** A plain message stands for a cause that nothing branches on. */
export abstract class HostError extends Error implements Failure {
  override readonly cause: Cause;

  constructor(failure: Failure | string) {
    super(typeof failure === 'string' ? failure : failure.message);
    this.cause = typeof failure === 'string' ? OTHER_CAUSE : failure.cause;
  }
}

/** The host could not be reached or logged in to. */
export class Unreachable extends HostError {
  override name = 'Unreachable';

  constructor(
    failure: Failure | string,
    readonly options: {
      /** The cause is already in the host's stderr. */
      readonly printed?: boolean;
      /** The login was refused. Repeating it could lock the account. */
      readonly denied?: boolean;
      /** The server turned us away before logging in, in a way that may pass. */
      readonly busy?: 'said' | 'guessed' | undefined;
    } = {},
  ) {
    super(failure);
  }
}

export function connectTimedOut(ms: number): Unreachable {
  return new Unreachable({
    message: `Connection timed out after ${ms / 1000} s`,
    cause: { kind: 'connect-timeout' },
  });
}

/** The link to a host has closed under a command. */
export function closedByHost(hostname: string | undefined): Failure {
  return {
    message: `Connection to ${hostname} closed by remote host.`,
    cause: { kind: 'link-lost', brief: 'Connection closed by remote host' },
  };
}

/** The link failed after the login. */
export class ConnectionLost extends HostError {
  override name = 'ConnectionLost';
  /** The command is certain not to have been sent, and its input is untouched. */
  isBeforeRequest = false;
}

/** The host will not start a command or subsystem. The link itself is fine. */
export class SessionRefused extends ConnectionLost {
  override name = 'SessionRefused';
}
