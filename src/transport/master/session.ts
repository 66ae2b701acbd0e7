import { closeSync } from 'node:fs';
import { Socket } from 'node:net';
import { untilAborted } from '../../support/abort.js';
import { exactBytes } from '../../support/escaped-bytes.js';
import type { Exit, RunRequest } from '../connection.js';
import { feed, Pump } from '../streams.js';
import { type ControlSocket, MUX } from './control-socket.js';
import { openChannel } from './open-channel.js';

export const NO_ESCAPE = 0xffffffff;
// A master does not pass on a death by signal, and ssh then ends with this status.
const NO_STATUS = 255;

export interface SharedSession {
  readonly control: ControlSocket;
  /** A second connection to the same master. */
  readonly witness: ControlSocket;
  readonly variables: readonly (readonly [name: string, value: string])[];
  readonly forwardsAgent: boolean;
  onOpened(): void;
}

/** Runs one command through a master. Undefined if the master ended under it. Throws NotOpened if nothing was sent. */
export async function runSharedSession(
  { command, subsystem = false, input, output, signal, watcher }: RunRequest,
  { control, witness, variables, forwardsAgent, onOpened }: SharedSession,
): Promise<Exit | undefined> {
  const wishes = [false, false, forwardsAgent, subsystem].map(Number);
  const environment = variables.map((pair) => pair.join('='));
  signal.throwIfAborted();
  watcher?.commandSent();
  const [stdin, stdout, stderr] = (await openChannel(
    control,
    [MUX.NEW_SESSION, ...wishes, NO_ESCAPE, '', exactBytes(command.join(' ')), ...environment],
    [0, 1, 2],
    signal,
  )) as [number, number, number];
  onOpened();
  const reading = (fd: number): Socket => new Socket({ fd, writable: false });
  const outputs = { stdout: reading(stdout), stderr: reading(stderr) };
  const pumps = [new Pump(outputs.stdout, 'stdout', output), new Pump(outputs.stderr, 'stderr', output)];
  const feeding = input && new Socket({ fd: stdin, readable: false });
  if (!feeding) closeSync(stdin);
  const outcome = async (): Promise<Exit | undefined> => {
    let exitCode = NO_STATUS;
    for (let reply = await control.nextReply(); reply; reply = await control.nextReply())
      if (reply.type === MUX.EXIT_MESSAGE) exitCode = reply.fields.uint32();
    const isWhole = await witness.answers(signal);
    await Promise.all(pumps.map(({ ended }) => ended));
    if (!isWhole) return undefined;
    if (!signal.aborted) watcher?.commandOver();
    return { exitCode, signal: null };
  };
  try {
    const ended = outcome();
    const fed = feeding && feed(feeding, input, signal).then(() => ended);
    return await untilAborted(fed ? Promise.race([ended, fed]) : ended, signal);
  } catch (error) {
    control.close();
    await Promise.all(pumps.map((pump) => pump.drain()));
    throw error;
  } finally {
    for (const pump of pumps) pump.stop();
    for (const socket of [feeding, outputs.stdout, outputs.stderr]) socket?.destroy();
  }
}
