import { once } from 'node:events';
import { createConnection, type Socket } from 'node:net';
import { delay } from './abort.js';
import { errorCode } from './errors.js';

const BACKLOG_WAIT_MS = 10;

/** Undefined if nothing listens there. Its errors are ignored: each is followed by `close`. */
export async function connectUnix(path: string, signal?: AbortSignal): Promise<Socket | undefined> {
  while (!signal?.aborted) {
    const socket = createConnection({ path }).on('error', () => {});
    try {
      await once(socket, 'connect');
      return socket;
    } catch (error) {
      // The listener's backlog is full. A program that blocks, as ssh does, would wait.
      if (errorCode(error) !== 'EAGAIN') break;
      await delay(BACKLOG_WAIT_MS, signal);
    }
  }
  return undefined;
}
