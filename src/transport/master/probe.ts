/*
 * A master cannot be asked whether its link lives, and sends a command that it was given whenever that link revives.
 * So it is first asked for a subsystem that no server has. That takes a round trip, and starts nothing on the host.
 */
import { closeSync, readFileSync } from 'node:fs';
import { startTimer } from '../../support/abort.js';
import { quietly } from '../../support/errors.js';
import type { Probe } from '../connection.js';
import { USUAL_PATIENCE_MS } from '../reuse.js';
import type { SshSettings } from '../settings/settings.js';
import { type ControlSocket, MUX } from './control-socket.js';
import { descriptorPassing } from './descriptors.js';
import { NotOpened, openChannel } from './open-channel.js';
import { NO_ESCAPE } from './session.js';

// No terminal, X11 or agent, and a subsystem.
const REQUEST = [MUX.NEW_SESSION, 0, 0, 0, 1, NO_ESCAPE, '', 'fansh-probe'] as const;
const ASKING_FLAGS = /\0-[a-zA-Z]*M(?:[a-zA-Z]*|\0-)M|controlmaster[= ](?:auto)?ask/i;

export interface MasterProbe {
  readonly answer: Probe;
  /** The probe holds one of the sessions that the server allows until this resolves. */
  readonly ended?: Promise<void> | undefined;
}

/** Takes over the control socket. */
export async function probeMaster(
  control: ControlSocket,
  settings: SshSettings,
  signal: AbortSignal,
): Promise<MasterProbe> {
  try {
    const pid = await control.masterPid(signal);
    if (pid === undefined) return { answer: 'gone' };
    if (asksItsUser(pid, settings) || !(await descriptorPassing())) {
      control.close();
      return { answer: 'ready' };
    }
    const descriptors = await openChannel(control, REQUEST, [0, 0, 0], signal);
    for (const fd of descriptors) closeSync(fd);
    return { answer: 'ready', ended: endOfSession(control) };
  } catch (error) {
    control.close();
    if (!(error instanceof NotOpened)) throw error;
    return { answer: error.isRefusal ? 'full' : 'gone' };
  }
}

/** A master that asks before each session would ask about the probe too, and its user may take any time to answer. */
function asksItsUser(pid: number, settings: SshSettings): boolean {
  const commandLine = quietly(() => readFileSync(`/proc/${pid}/cmdline`, 'utf8')) ?? '';
  return /ask$/.test(settings.get('controlmaster') ?? '') || ASKING_FLAGS.test(commandLine);
}

async function endOfSession(control: ControlSocket): Promise<void> {
  const timer = startTimer(USUAL_PATIENCE_MS, () => control.close());
  let reply = await control.nextReply();
  while (reply) reply = await control.nextReply();
  clearTimeout(timer);
}
