import type { Duplex } from 'node:stream';
import type { ClientChannel } from 'ssh2';
import { onAbort, untilAborted } from '../../support/abort.js';
import { printableLine } from '../../support/printable.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import type { Settings } from '../settings/settings.js';
import { flagValues, type SshArguments, type SshFlag } from '../settings/ssh-arguments.js';
import { type Link, LinkDown } from './link.js';

const HOP = /^(?:ssh:\/\/)?(?:([^%]+)@)?(?:\[([\da-f:.]+)\]|(\w[\w.+=-]*))(?::(\d+))?$/i;

/** The arguments of the ssh that OpenSSH would start for a host's last jump host. Only `-F` is inherited. */
export function jumpArguments(
  settings: Settings,
  { flags, jumpKey }: SshArguments,
): SshArguments | undefined {
  const chain = settings.list('proxyjump');
  const last = chain.pop();
  if (last === undefined || last === 'none') return undefined;
  const [, user, address, name, port] = HOP.exec(last) ?? [];
  const destination = address ?? name;
  if (destination === undefined) throw new Handover(`the jump host ${last}`);
  const given = { F: flagValues(flags, 'F').at(-1), i: jumpKey, l: user, p: port, J: chain.join() };
  const hopFlags: SshFlag[] = Object.entries(given).flatMap(([letter, value]) =>
    value ? [{ letter, value }] : [],
  );
  // A jump host gets no session, so what its settings say about one does not matter.
  const noSession = [{ letter: 'a' }, { letter: 'x' }, { letter: 'o', value: 'ClearAllForwardings=yes' }];
  return { flags: [...hopFlags, ...noSession], destination, jumpKey: chain.length > 0 ? jumpKey : undefined };
}

/** A stream to a host through a jump host. It ends when the jump host's link does. */
export async function openTunnel(jump: Link, settings: Settings, signal: AbortSignal): Promise<Duplex> {
  const host = settings.get('hostname') ?? '';
  const port = settings.number('port');
  const failed = (why: string): Unreachable =>
    new Unreachable(`ssh: connect to host ${host} port ${port} through ${jump.settings.get('host')}: ${why}`);
  const opening = new Promise<ClientChannel>((resolve, reject) => {
    jump.down.throwIfAborted();
    jump.client.forwardOut('127.0.0.1', 65535, host, port, (error, channel) => {
      if (error)
        return reject(failed(printableLine(error.message.replace(/^\(SSH\) Channel open failure: /, ''))));
      const release = onAbort(jump.down, () => channel.emit('close'));
      channel.once('close', release).on('error', () => {});
      if (signal.aborted) channel.destroy();
      resolve(channel);
    });
  });
  return untilAborted(untilAborted(opening, jump.down), signal).catch((error: unknown) => {
    throw error instanceof LinkDown ? failed(error.message) : error;
  });
}
