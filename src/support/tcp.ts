import { createConnection, type Socket } from 'node:net';
import { onAbort, startTimer } from './abort.js';
import { errorCode } from './errors.js';
import { lendingSocket } from './lent-reads.js';

const LOCAL_SHORTAGES = ['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS'];

/** The fault is with this machine, and says nothing about the host. */
export function isLocalShortage(error: unknown): boolean {
  return LOCAL_SHORTAGES.includes(errorCode(error) ?? '');
}

/** Node has no public way to ask for it. It is -1 once the socket is closed. */
export function descriptorOf(socket: Socket): number {
  return (socket as unknown as { _handle: { fd: number } | null })._handle?.fd ?? -1;
}

export function connectTcp(
  address: string,
  port: number,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const socket = lendingSocket((onread) =>
      createConnection({ host: address, port, noDelay: true, onread }),
    );
    const settle = (error?: unknown): void => {
      clearTimeout(timer);
      release();
      if (error) {
        socket.destroy();
        reject(error);
      } else resolve(socket);
    };
    const timer = startTimer(timeoutMs, () =>
      settle(Object.assign(new Error('Connection timed out'), { code: 'ETIMEDOUT' })),
    );
    const release = onAbort(signal, () => settle(signal.reason));
    // The listener stays: an error may come before the next owner has added its own.
    socket.once('connect', settle).on('error', settle);
  });
}
