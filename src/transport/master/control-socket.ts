/*
 * The control socket of a ControlMaster, as OpenSSH's PROTOCOL.mux describes it.
 *
 * We do only what ssh itself does there, and in its order, since a master exits on states that it does not expect.
 * So a request is sent only once the last reply has come. Its proxy mode is never used: a channel that is refused
 * in that mode ends the master, and the user's own sessions with it.
 */
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { encode, field, fieldSplitter, WireReader, type WireValue } from '../../ssh/wire.js';
import { onAbort } from '../../support/abort.js';
import { quietly } from '../../support/errors.js';
import { connectUnix } from '../../support/unix-socket.js';

export const MUX = {
  HELLO: 1,
  NEW_SESSION: 0x10000002,
  ALIVE_CHECK: 0x10000004,
  NEW_STDIO_FWD: 0x10000008,
  /** The master takes no more clients, and ends with the last one. */
  STOP_LISTENING: 0x10000009,
  OK: 0x80000001,
  PERMISSION_DENIED: 0x80000002,
  FAILURE: 0x80000003,
  EXIT_MESSAGE: 0x80000004,
  ALIVE: 0x80000005,
  SESSION_OPENED: 0x80000006,
} as const;

const HELLO = encode(MUX.HELLO, 4);
const LONGEST_MESSAGE = 256 * 1024;

export interface Reply {
  readonly type: number;
  /** What follows the number of the request or the session. */
  readonly fields: WireReader;
}

/** One connection to a master. While it is open, that master does not end for being idle or stopped. */
export class ControlSocket {
  readonly #received: Buffer[] = [];
  #wake = (): void => {};
  /** Our own hello goes with the first request, which saves the master a turn. */
  readonly #unsent = [field(HELLO)];

  private constructor(readonly socket: Socket) {
    const receive = fieldSplitter(LONGEST_MESSAGE, (reply) => this.#received.push(reply));
    socket
      .on('data', (chunk: Buffer) => {
        try {
          receive(chunk);
        } catch {
          this.close();
        }
        this.#wake();
      })
      .on('end', () => this.close())
      .on('close', () => this.#wake());
  }

  /** Undefined if no master lives there. */
  static async open(path: string | undefined, signal: AbortSignal): Promise<ControlSocket | undefined> {
    const socket = path && existsSync(path) ? await connectUnix(path, signal) : undefined;
    const control = socket && new ControlSocket(socket);
    const release = onAbort(signal, () => control?.close());
    const hello = control ? await control.#nextMessage() : undefined;
    release();
    if (hello?.subarray(0, 8).equals(HELLO) && !signal.aborted) return control;
    control?.close();
    signal.throwIfAborted();
    return undefined;
  }

  get isOpen(): boolean {
    return !this.socket.destroyed;
  }

  /** Resolves once the request has left us, or cannot. */
  send(type: number, ...fields: WireValue[]): Promise<void> {
    const bytes = Buffer.concat([...this.#unsent.splice(0), field(encode(type, 0, ...fields))]);
    return new Promise((resolve) => this.socket.write(bytes, () => resolve()));
  }

  /** Undefined once the master has closed the connection. */
  async nextReply(): Promise<Reply | undefined> {
    const bytes = await this.#nextMessage();
    return (
      bytes && quietly(() => ({ type: bytes.readUInt32BE(), fields: new WireReader(bytes.subarray(8)) }))
    );
  }

  /** Resolves to the reply, if one comes before the signal. */
  async ask(type: number, signal: AbortSignal): Promise<Reply | undefined> {
    const release = onAbort(signal, () => this.close());
    void this.send(type);
    const reply = await this.nextReply();
    release();
    signal.throwIfAborted();
    return reply;
  }

  /**
   * A master that loses its link closes its sessions just as if they had ended, and then exits. So a session is
   * known to be whole only if the master still answers afterwards, on a connection that was opened beforehand.
   */
  async answers(signal: AbortSignal): Promise<boolean> {
    return (await this.masterPid(signal)) !== undefined;
  }

  async masterPid(signal: AbortSignal): Promise<number | undefined> {
    const reply = await this.ask(MUX.ALIVE_CHECK, signal);
    return reply?.type === MUX.ALIVE ? reply.fields.uint32() : undefined;
  }

  close(): void {
    this.socket.destroy();
  }

  async #nextMessage(): Promise<Buffer | undefined> {
    while (this.#received.length === 0 && this.isOpen)
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    return this.#received.shift();
  }
}

/** The master is not spoken to, so one that has been stopped counts too, and holds nobody up. */
export async function isListening(path: string | undefined, signal: AbortSignal): Promise<boolean> {
  const socket = path && existsSync(path) ? await connectUnix(path, signal) : undefined;
  socket?.destroy();
  return socket !== undefined;
}
