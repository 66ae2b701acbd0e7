// Node allocates a buffer for each read of a socket. A reader that keeps none of it can borrow one that all share.
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import { once } from './memo.js';

type Borrower = (bytes: Buffer) => void;

const shared = once(() => Buffer.allocUnsafeSlow(256 * 1024));
const borrowers = new WeakMap<Duplex, Borrower | undefined>();

/** The socket is an ordinary stream until its reads are borrowed. */
export function lendingSocket(create: (onread: OnReadOpts) => Socket): Socket {
  const socket: Socket = create({
    buffer: shared(),
    callback(length) {
      const bytes = shared().subarray(0, length);
      const borrower = borrowers.get(socket);
      if (!borrower || socket.readableLength > 0) return socket.push(Buffer.from(bytes));
      borrower(bytes);
      return true;
    },
  });
  borrowers.set(socket, undefined);
  return socket;
}

/** Node takes a buffer only when a socket is made, so the connection that a listener has accepted, paused, gets a new one. */
export function lendingInPlaceOf(accepted: Socket): Socket {
  const { _handle: handle } = accepted as { _handle?: object };
  if (!handle) return accepted.resume();
  Object.assign(accepted, { _handle: null }).destroy();
  return lendingSocket((onread) => new Socket({ handle, onread } as SocketConstructorOpts));
}

export const lendsReads = (stream: Duplex): stream is Socket => borrowers.has(stream);

/** The bytes are good only during the call. What was read before, or by another kind of stream, comes as `data` events. */
export function borrowReads(stream: Duplex, borrower: Borrower): void {
  if (lendsReads(stream)) borrowers.set(stream, borrower);
}
