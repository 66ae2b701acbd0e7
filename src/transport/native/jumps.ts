import type { Duplex } from 'node:stream';
import { untilAborted } from '../../support/abort.js';
import { describeError } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { notReachedThrough } from '../jump.js';
import { ChannelStream } from '../protocol/channel-stream.js';
import { bareProxyOf } from '../settings/bare-proxy.js';
import type { Settings } from '../settings/settings.js';
import { flagValues, type SshArguments, type SshFlag } from '../settings/ssh-arguments.js';
import { expandProxy } from '../settings/tokens.js';
import type { Link } from './link.js';

// A jump host gets no session, so what its settings say about one does not matter.
const NO_SESSION: readonly SshFlag[] = [
  { letter: 'a' },
  { letter: 'x' },
  { letter: 'o', value: 'ClearAllForwardings=yes' },
];
const HOP = /^(?:ssh:\/\/)?(?:([^%]+)@)?(?:\[([\da-f:.]+)\]|(\w[\w.+=-]*))(?::(\d+))?$/i;

/** The arguments of the ssh that OpenSSH would start for a host's last jump host. Only `-F` is inherited. */
export function jumpArguments(
  settings: Settings,
  { flags, jumpKey }: SshArguments,
): SshArguments | undefined {
  const chain = settings.list('proxyjump').map((hop) => expandProxy(hop, settings));
  const last = chain.pop();
  if (last === undefined || last === 'none') return undefined;
  const [, user, address, name, port] = HOP.exec(last) ?? [];
  const destination = address ?? name;
  if (destination === undefined) throw new Handover(`the jump host ${last}`);
  const given = { F: flagValues(flags, 'F').at(-1), i: jumpKey, l: user, p: port, J: chain.join() };
  const hopFlags: SshFlag[] = Object.entries(given).flatMap(([letter, value]) =>
    value ? [{ letter, value }] : [],
  );
  return {
    flags: [...hopFlags, ...NO_SESSION],
    destination,
    jumpKey: chain.length > 0 ? jumpKey : undefined,
  };
}

/** The same for a ProxyCommand that is no more than `ssh -W %h:%p HOST`. That ssh inherits nothing. */
export function bareProxyArguments(settings: Settings): SshArguments | undefined {
  const args = bareProxyOf(settings);
  return args && { ...args, flags: [...args.flags, ...NO_SESSION] };
}

/** A stream to a host through a jump host. It ends when the jump host's link does. */
export async function openTunnel(jump: Link, settings: Settings, signal: AbortSignal): Promise<Duplex> {
  const [host, port] = [settings.get('hostname') ?? '', settings.number('port')];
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
