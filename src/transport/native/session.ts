import type { Channel } from '../../ssh/channel.js';
import { ChannelRefused } from '../../ssh/channels.js';
import type { WireReader } from '../../ssh/wire.js';
import { untilAborted, withinMs } from '../../support/abort.js';
import { exactBytes } from '../../support/escaped-bytes.js';
import { printableLine } from '../../support/printable.js';
import {
  ConnectionLost,
  closedByHost,
  type Exit,
  HostError,
  type Input,
  type Output,
  type RunRequest,
  SessionRefused,
  type Terminal,
} from '../connection.js';
import { leavesCommandAlone } from '../interruption.js';
import { unlessSilent } from '../reuse.js';
import { type Link, LinkDown } from './link.js';

// How long a command that was signalled has to show its end.
const SIGNAL_GRACE_MS = 1000;
const NO_MODES = Buffer.of(0);

export interface SessionOptions {
  readonly variables: readonly (readonly [name: string, value: string])[];
  readonly terminal: Terminal | undefined;
  readonly forwardsAgent: boolean;
}

/** A session that has been asked for, and has no command yet. */
export class Session {
  readonly opening: Promise<Channel>;
  output: Output | undefined;
  exit: Exit | undefined;

  constructor(link: Link) {
    this.opening = link.channels.open('session', {
      data: (stream, bytes) => this.output?.write(stream, bytes),
      request: (name, fields) => {
        this.exit ??= exitIn(name, fields);
        return false;
      },
    });
  }

  /** Closes the session unused, whenever it opens. */
  abandon(): void {
    this.opening.then(
      (channel) => channel.close(),
      () => {},
    );
  }
}

/** Runs one command in a session. It is sent once, and only its status and the end of its output make a success. */
export async function runSession(
  link: Link,
  session: Session,
  request: RunRequest,
  options: SessionOptions,
): Promise<Exit> {
  const { signal } = request;
  session.output = request.output;
  const channel = await prepare(link, session, request, options).catch((error: unknown) => {
    session.abandon();
    if (error instanceof ConnectionLost) error.isBeforeRequest = true;
    throw error;
  });
  // What has arrived when the link dies is delivered at once, however slow the reader.
  const release = link.onDown(() => channel.detach());
  try {
    await untilAborted(converse(link, channel, request, options), signal);
  } catch (error) {
    if (!leavesCommandAlone(error) && !(error instanceof SessionRefused))
      await withinMs(terminate(channel), SIGNAL_GRACE_MS);
    throw error;
  } finally {
    // Output that is still open belongs to a child that has outlived the command's shell.
    if (session.exit && channel.receivedEnd) request.watcher?.commandOver();
    channel.close();
    release();
    channel.detach();
  }
  if (session.exit && channel.receivedEnd) return session.exit;
  throw link.alive ? new ConnectionLost('the host closed the session without an exit status') : lost(link);
}

/** All that comes before the command's request. */
async function prepare(
  link: Link,
  session: Session,
  { signal, patienceMs }: RunRequest,
  { terminal, forwardsAgent }: SessionOptions,
): Promise<Channel> {
  const channel = await untilAborted(session.opening, signal).catch((error: unknown) => {
    signal.throwIfAborted();
    throw error instanceof ChannelRefused ? refused(error.message) : lost(link);
  });
  if (forwardsAgent) channel.tell('auth-agent-req@openssh.com');
  if (terminal) {
    const asking = channel.ask('pty-req', terminal.type, terminal.columns, terminal.rows, 0, 0, NO_MODES);
    const answer = await unlessSilent((limit) => untilAborted(asking, limit), patienceMs ?? 0, signal);
    if (answer === 'silent') throw new ConnectionLost('the host does not answer');
    if (!answer && link.alive) throw refused('Unable to request a pseudo-terminal');
  }
  if (!link.alive) throw lost(link);
  return channel;
}

async function converse(
  link: Link,
  channel: Channel,
  request: RunRequest,
  { variables, terminal }: SessionOptions,
): Promise<void> {
  const { command, subsystem, input, signal, watcher } = request;
  signal.throwIfAborted();
  for (const [name, value] of variables) channel.tell('env', name, value);
  const kind = kindOf(request);
  watcher?.commandSent();
  const granted = kind === 'shell' ? channel.ask(kind) : channel.ask(kind, exactBytes(command.join(' ')));
  if (!input) channel.end();
  if (!(await granted)) {
    if (!link.alive) throw lost(link);
    watcher?.commandOver();
    throw refused(`Unable to start the ${subsystem ? 'subsystem' : 'command'}`);
  }
  terminal?.onResizable?.((columns, rows) => channel.tell('window-change', columns, rows, 0, 0));
  if (input) {
    const fed = feed(channel, input);
    await Promise.race([channel.closed, fed.then(() => channel.closed)]);
  } else await channel.closed;
}

function kindOf({ command, subsystem }: RunRequest): 'subsystem' | 'exec' | 'shell' {
  if (subsystem) return 'subsystem';
  return command.length > 0 ? 'exec' : 'shell';
}

/** If the input cannot be read this rejects and leaves the channel open, so a part never passes for the whole. */
async function feed(channel: Channel, input: Input): Promise<void> {
  for await (const bytes of input) {
    await channel.write(bytes);
    if (!channel.writable) return;
  }
  channel.end();
}

function exitIn(request: string, fields: WireReader): Exit | undefined {
  if (request === 'exit-status') return { exitCode: fields.uint32(), signal: null };
  return request === 'exit-signal'
    ? { exitCode: null, signal: `SIG${printableLine(fields.text())}`.slice(0, 32) }
    : undefined;
}

function refused(why: string): SessionRefused {
  return new SessionRefused(`the host refused the session: ${printableLine(why)}`);
}

function lost({ cause, settings }: Link): ConnectionLost {
  if (!(cause instanceof Error) || (cause instanceof LinkDown && cause.kind === 'closed'))
    return new ConnectionLost(closedByHost(settings.get('hostname')));
  return new ConnectionLost(cause instanceof HostError ? cause : cause.message);
}

/** Resolves once the command has ended, or the host has refused to signal it. */
async function terminate(channel: Channel): Promise<void> {
  const isSignalled = await channel.ask('signal', 'TERM');
  if (isSignalled) await channel.closed;
}
