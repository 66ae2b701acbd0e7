import type { ChildProcess } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import type { ExitStatus, Pressure, StreamName } from '../../ssh/session.js';
import { describeError } from '../../support/errors.js';
import type { Send } from './work.js';

const CANNOT_RUN = 126;
const MOST_UNWRITTEN = 256 * 1024;

export function exitOf(child: ChildProcess): Promise<ExitStatus> {
  return new Promise((resolve) => {
    child.on('exit', (exitCode, signal) => resolve({ exitCode, signal }));
    child.on('error', (error) =>
      resolve({ exitCode: CANNOT_RUN, signal: null, error: describeError(error) }),
    );
  });
}

/** Passes a stream on at the client's pace, until it ends or is destroyed. */
export async function pump(from: Readable | null | undefined, stream: StreamName, send: Send): Promise<void> {
  try {
    for await (const chunk of from ?? []) await send(stream, chunk);
  } catch {
    // The stream was destroyed, since nobody is left to read it.
  }
}

/** What a command does not read is dropped once it has closed its input. */
export function feed(to: Writable | null | undefined, bytes: Buffer): Pressure {
  if (!to?.writable) return undefined;
  if (to.writableCorked === 0) {
    to.cork();
    process.nextTick(() => to.uncork());
  }
  to.write(bytes);
  if (to.writableLength < MOST_UNWRITTEN) return undefined;
  return new Promise((resolve) => {
    const done = (): void => {
      to.off('drain', done).off('close', done);
      resolve();
    };
    to.on('drain', done).on('close', done);
  });
}
