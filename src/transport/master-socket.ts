// The control socket of a ControlMaster, as OpenSSH's PROTOCOL.mux describes it.
import { existsSync } from 'node:fs';
import { createConnection, type Socket } from 'node:net';
import { gatherWrites } from '../ssh/gather-writes.js';
import type { PacketEvents, Packets } from '../ssh/packets.js';
import { encode, field, fieldSplitter, uint32 } from '../ssh/wire.js';
import { onAbort } from '../support/abort.js';
import type { Settings } from './settings/settings.js';

const HELLO = encode(1, 4);
const LONGEST_MESSAGE = 256 * 1024 + 2;

/** Each request, and the reply that grants it. */
const REQUESTS = {
  alive: [0x10000004, 0x80000005],
  /** The master takes no more clients, and ends with its last session. */
  stop: [0x10000009, 0x80000001],
  /** From then on the socket carries the messages of RFC 4254. */
  proxy: [0x1000000f, 0x8000000f],
} as const;

export const MAKES_MASTER = 'ssh makes the lasting master, which later runs share';

/** Whether ssh, finding no master, would make one that outlives it. */
export function leavesMaster(settings: Settings): boolean {
  return (
    settings.unlessNone('controlpath') !== undefined &&
    !settings.isOff('controlmaster') &&
    !settings.isOff('controlpersist')
  );
}

export async function isMasterAlive(path: string | undefined, signal: AbortSignal): Promise<boolean> {
  const socket = path && existsSync(path) ? await askMaster(path, 'alive', signal) : undefined;
  socket?.destroy();
  return socket !== undefined;
}

/** Resolves to the socket if a master lives there and grants the request. The caller closes it. */
export function askMaster(
  path: string,
  request: keyof typeof REQUESTS,
  signal?: AbortSignal,
): Promise<Socket | undefined> {
  const [question, answer] = REQUESTS[request];
  return new Promise((resolve, reject) => {
    const socket = createConnection({ path });
    const replies: Buffer[] = [];
    const receive = fieldSplitter(LONGEST_MESSAGE, (reply) => replies.push(reply));
    let release = (): void => {};
    const settle = (granted: boolean): void => {
      release();
      socket.off('data', onData).off('close', onClose);
      if (!granted) socket.destroy();
      if (signal?.aborted) reject(signal.reason);
      else resolve(granted ? socket : undefined);
    };
    const onClose = (): void => settle(false);
    const onData = (chunk: Buffer): void => {
      try {
        receive(chunk);
        if (replies[1])
          settle(
            replies[0]?.subarray(0, HELLO.length).equals(HELLO) === true &&
              replies[1].readUInt32BE() === answer,
          );
      } catch {
        settle(false);
      }
    };
    socket
      .on('data', onData)
      .on('close', onClose)
      .on('error', () => {});
    socket.write(Buffer.concat([field(HELLO), field(encode(question, 0))]));
    release = onAbort(signal, onClose);
  });
}

/** Messages over a socket that is in proxy mode: a length, a zero for the padding, and the payload in the clear. */
export function masterPackets(socket: Socket, events: PacketEvents): Packets {
  const write = gatherWrites(socket);
  const receive = fieldSplitter(LONGEST_MESSAGE, (packet) => events.message(packet.subarray(1)));
  let ended = false;
  socket.on('data', (chunk: Buffer) => {
    try {
      if (!ended) receive(chunk);
    } catch (error) {
      events.failed(error);
    }
  });
  return {
    send(head, data = new Uint8Array()) {
      if (!ended) write(Buffer.concat([uint32(1 + head.length + data.length), Buffer.of(0), head, data]));
    },
    // The server's window bounds what can pile up.
    congestion: () => undefined,
    end() {
      ended = true;
    },
  };
}
