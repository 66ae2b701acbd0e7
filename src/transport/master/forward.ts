import { Socket } from 'node:net';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { notReachedThrough } from '../jump.js';
import type { SshSettings } from '../settings/settings.js';
import { type ControlSocket, MUX } from './control-socket.js';
import { NotOpened, openChannel } from './open-channel.js';

/** A stream to a host through the master of its jump host, as `ssh -W` gets one. Takes over the control socket. */
export async function forwardThrough(
  control: ControlSocket,
  jump: SshSettings,
  settings: SshSettings,
  signal: AbortSignal,
): Promise<Socket> {
  const host = settings.get('hostname') ?? '';
  const port = settings.number('port');
  try {
    const [fd] = await openChannel(control, [MUX.NEW_STDIO_FWD, host, port], [0, 0], signal);
    return new Socket({ fd }).on('error', () => {}).once('close', () => control.close());
  } catch (error) {
    control.close();
    if (!(error instanceof NotOpened)) throw error;
    if (!error.isRefusal) throw new Handover(error.message);
    throw new Unreachable(notReachedThrough(jump.get('host') ?? '', host, port, error.message));
  }
}
