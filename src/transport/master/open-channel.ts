import { closeSync } from 'node:fs';
import type { WireValue } from '../../ssh/wire.js';
import { onAbort } from '../../support/abort.js';
import { quietly } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { type ControlSocket, MUX } from './control-socket.js';
import { descriptorPassing } from './descriptors.js';

export const MASTER_ENDED = 'the master has ended';

/** No channel was opened, so nothing has been sent to the host. */
export class NotOpened extends Error {
  constructor(
    message: string,
    /** The master is there, and said no. */
    readonly isRefusal: boolean,
  ) {
    super(message);
  }
}

/**
 * Asks a master for a channel, and gives it sockets for the channel's streams. `streams` says which socket serves
 * each. Resolves to the descriptors of our ends. The channel lasts until the control socket is closed.
 */
export async function openChannel(
  control: ControlSocket,
  [type, ...fields]: readonly [number, ...WireValue[]],
  streams: readonly number[],
  signal: AbortSignal,
): Promise<number[]> {
  signal.throwIfAborted();
  const passing = await descriptorPassing();
  const pairs = passing?.pairs(new Set(streams).size);
  if (!passing || !pairs) throw new NotOpened('no descriptors can be passed to the master', false);
  const release = onAbort(signal, () => control.close());
  // The master serves nobody else until it has the descriptors, so they follow in the same turn.
  await control.send(type, '', ...fields);
  for (const index of streams) {
    const isPassed = await passing.pass(control.socket, pairs[index]?.[1] ?? -1);
    if (!isPassed) control.close();
  }
  for (const [, theirs] of pairs) closeSync(theirs);
  const ours = pairs.map(([fd]) => fd);
  const reply = await control.nextReply();
  release();
  if (reply?.type === MUX.SESSION_OPENED && !signal.aborted) return ours;
  for (const fd of ours) closeSync(fd);
  signal.throwIfAborted();
  // A master answers us before it sends the command. ssh relies on that too, when it goes on to log in by itself.
  if (!reply) throw new NotOpened(MASTER_ENDED, false);
  throw new NotOpened(printableLine(quietly(() => reply.fields.text()) ?? ''), true);
}
