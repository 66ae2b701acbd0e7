import type { Duplex } from 'node:stream';
import { ChannelStream } from '../../ssh/channel-stream.js';
import { untilAborted } from '../../support/abort.js';
import { describeError } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { Unreachable } from '../connection.js';
import { notReachedThrough } from '../jump.js';
import type { SshSettings } from '../settings/settings.js';
import type { Link } from './link.js';

/** A stream to a host through a jump host. It ends when the jump host's link does. */
export async function openTunnel(jump: Link, settings: SshSettings, signal: AbortSignal): Promise<Duplex> {
  const host = settings.get('hostname') ?? '';
  const port = settings.number('port');
  const stream = new ChannelStream();
  const opening = jump.channels.open('direct-tcpip', stream.events, host, port, '127.0.0.1', 65535);
  try {
    return await untilAborted(
      opening.then((channel) => stream.attach(channel)),
      signal,
    );
  } catch (error) {
    stream.destroy();
    signal.throwIfAborted();
    throw new Unreachable(
      notReachedThrough(jump.settings.get('host') ?? '', host, port, printableLine(describeError(error))),
    );
  }
}
