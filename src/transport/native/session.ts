import type { Channel } from '../../ssh/channel.js';
import { ChannelRefused } from '../../ssh/channels.js';
import type { WireReader } from '../../ssh/wire.js';
import { delay, untilAborted } from '../../support/abort.js';
import { printableLine } from '../../support/printable.js';
import {
  ConnectionLost,
  closedByHost,
  type Exit,
  HostError,
  type Input,
  type RunRequest,
  SessionRefused,
  type Terminal,
} from '../connection.js';
import { type Link, LinkDown } from './link.js';

const SIGNAL_GRACE_MS = 250;
const NO_MODES = Buffer.of(0);

export interface SessionOptions {
  readonly variables: readonly (readonly [name: string, value: string])[];
  readonly terminal: Terminal | undefined;
  readonly forwardsAgent: boolean;
}

/** Runs one command on a link. It is sent once, and only its status and the end of its output make a success. */
export async function runSession(link: Link, request: RunRequest, options: SessionOptions): Promise<Exit> {
  const { signal, output } = request;
  signal.throwIfAborted();
  let exit: Exit | undefined;
  const opening = link.channels.open('session', {
    data: (stream, bytes) => output.write(stream, bytes),
    request(name, fields) {
      exit ??= exitIn(name, fields);
      return false;
    },
  });
  let channel: Channel;
  try {
    channel = await untilAborted(opening, signal);
  } catch (error) {
    void opening.then(
      (late) => late.close(),
      () => {},
    );
    signal.throwIfAborted();
    throw error instanceof ChannelRefused ? refused(error.message) : lost(link);
  }
  // What has arrived when the link dies is delivered at once, however slow the reader.
  const release = link.onDown(() => channel.detach());
  try {
    await untilAborted(converse(link, channel, request, options), signal);
  } catch (error) {
    await interrupt(channel);
    throw error;
  } finally {
    release();
    channel.detach();
  }
  if (exit && channel.receivedEnd) return exit;
  throw link.alive ? new ConnectionLost('the host closed the session without an exit status') : lost(link);
}

async function converse(
  link: Link,
  channel: Channel,
  request: RunRequest,
  { variables, terminal, forwardsAgent }: SessionOptions,
): Promise<void> {
  const { command, subsystem, input, signal } = request;
  if (forwardsAgent) channel.tell('auth-agent-req@openssh.com');
  if (
    terminal &&
    !(await channel.ask('pty-req', terminal.type, terminal.columns, terminal.rows, 0, 0, NO_MODES))
  )
    throw link.alive ? refused('Unable to request a pseudo-terminal') : lost(link);
  signal.throwIfAborted();
  for (const [name, value] of variables) channel.tell('env', name, value);
  const kind = subsystem ? 'subsystem' : command.length > 0 ? 'exec' : 'shell';
  const granted = kind === 'shell' ? channel.ask(kind) : channel.ask(kind, command.join(' '));
  if (!input) channel.end();
  if (!(await granted))
    throw link.alive ? refused(`Unable to start the ${subsystem ? 'subsystem' : 'command'}`) : lost(link);
  terminal?.onResizable?.((columns, rows) => channel.tell('window-change', columns, rows, 0, 0));
  await (input
    ? Promise.race([channel.closed, feed(channel, input).then(() => channel.closed)])
    : channel.closed);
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

async function interrupt(channel: Channel): Promise<void> {
  channel.tell('signal', 'TERM');
  channel.close();
  // A jump host drops what it has not yet passed on when we leave.
  const acknowledged = new AbortController();
  void channel.closed.then(() => acknowledged.abort());
  await delay(SIGNAL_GRACE_MS, acknowledged.signal);
}
