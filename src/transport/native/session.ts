import type { ClientChannel, ExecOptions, PseudoTtyOptions } from 'ssh2';
import { delay, onAbort, untilAborted } from '../../support/abort.js';
import { printableLine } from '../../support/printable.js';
import { ConnectionLost, type Exit, type RunRequest, SessionRefused } from '../connection.js';
import { feed, Pump } from '../streams.js';
import { type Link, LinkDown } from './link.js';
import { statesOf } from './ssh2-internals.js';

const SIGNAL_GRACE_MS = 250;

interface Session {
  readonly channel: ClientChannel;
  readonly pumps: readonly Pump[];
  /** The server has closed the channel, and all its output has been passed on. */
  readonly closed: Promise<unknown>;
  exit?: Exit;
}

/** Runs one command on a link. It is sent once, and only its status and the end of its output make a success. */
export async function runSession(link: Link, request: RunRequest, options: ExecOptions): Promise<Exit> {
  const { signal } = request;
  signal.throwIfAborted();
  const session = await open(link, request, options);
  const { channel, pumps } = session;
  const finished = new AbortController();
  let outputComplete = true;
  const release = onAbort(link.down, () => {
    outputComplete = statesOf(channel).incoming.state !== 'open';
  });
  try {
    request.terminal?.onResizable?.((columns, rows) => channel.setWindow(rows, columns, 0, 0));
    const fed = feed(channel, request.input, finished.signal);
    const over = Promise.race([session.closed, fed.then(() => session.closed)]);
    await untilAborted(untilAborted(over, link.down), signal);
  } catch (error) {
    if (error !== link.down.reason) {
      await interrupt(link, session);
      throw error;
    }
  } finally {
    release();
    finished.abort();
    for (const pump of pumps) pump.stop();
  }
  if (session.exit && outputComplete) return session.exit;
  throw link.down.aborted
    ? lost(link)
    : new ConnectionLost('the host closed the session without an exit status');
}

function lost(link: Link): ConnectionLost {
  const cause: unknown = link.down.reason;
  const plainClose = !(cause instanceof LinkDown) || cause.kind === 'closed';
  return new ConnectionLost(
    plainClose ? `Connection to ${link.settings.get('hostname')} closed by remote host.` : cause.message,
  );
}

async function open(
  link: Link,
  { command, subsystem, output, signal }: RunRequest,
  options: ExecOptions,
): Promise<Session> {
  const opening = new Promise<Session>((resolve, reject) => {
    // Status and output may follow in the same packet burst, so listeners are added before anything awaits.
    const opened = (error: Error | undefined, channel: ClientChannel): void => {
      if (error) {
        reject(new SessionRefused(`the host refused the session: ${printableLine(error.message)}`));
        return;
      }
      const pumps = [new Pump(channel, 'stdout', output), new Pump(channel.stderr, 'stderr', output)];
      const closed = Promise.all([new Promise((done) => channel.once('close', done)), pumps[1]?.ended]);
      const session: Session = { channel, pumps, closed };
      channel.once('exit', (exitCode: number | null, name?: string) => {
        session.exit = { exitCode, signal: name ? printableLine(name).slice(0, 32) : null };
      });
      resolve(session);
    };
    if (link.down.aborted) reject(lost(link));
    else if (subsystem) link.client.subsys(command.join(' '), opened);
    else if (command.length > 0) link.client.exec(command.join(' '), options, opened);
    else
      link.client.shell((options.pty as PseudoTtyOptions | undefined) ?? false, { env: options.env }, opened);
  });
  return untilOpened(link, opening, signal);
}

/** Waits for a channel. A request cannot be taken back, so an abort at this point ends the whole link. */
async function untilOpened<Value>(link: Link, opening: Promise<Value>, signal: AbortSignal): Promise<Value> {
  const release = onAbort(signal, () => link.fail(signal.reason));
  try {
    return await untilAborted(opening, link.down);
  } catch (error) {
    signal.throwIfAborted();
    throw link.down.aborted ? lost(link) : error;
  } finally {
    release();
  }
}

async function interrupt(link: Link, { channel, closed }: Session): Promise<void> {
  const { outgoing } = statesOf(channel);
  if (link.down.aborted || outgoing.state === 'closed') return;
  link.protocol.signal(outgoing.id, 'TERM');
  channel.close();
  // A jump host drops what it has not yet passed on when we leave.
  const acknowledged = new AbortController();
  void closed.then(() => acknowledged.abort());
  await delay(SIGNAL_GRACE_MS, acknowledged.signal);
}
