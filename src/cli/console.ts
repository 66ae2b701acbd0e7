import { fstatSync } from 'node:fs';
import { Writable } from 'node:stream';
import { isatty } from 'node:tty';
import { Outlet } from '../output/outlet.js';
import { errorCode } from '../support/errors.js';
import { writeFully } from '../support/write-fully.js';
import { Cancellation } from './cancellation.js';
import { terminalStream } from './terminal-stream.js';

/** A command's side of the process: its name, its output and its signals. */
export class Console {
  readonly stdout: Outlet;
  readonly stderr: Outlet;
  readonly cancellation = new Cancellation();
  /** The first failure to write to stdout or stderr. It stops the run. */
  outputError: unknown;
  /** While set, a reader that closes its pipe does not stop the run. What is written to that pipe is dropped. */
  outlastsReader = false;
  /** The error that showed such a pipe to be closed. */
  lostReader: unknown;
  /** Takes the warnings while something else has the terminal. */
  divertWarnings: ((message: string) => void) | undefined;

  /** A view writes to the terminal directly. */
  isDrawing = false;

  constructor(readonly name: string) {
    const failed = (error: unknown): void => {
      if (this.outlastsReader && isBrokenPipe(error)) this.lostReader = error;
      else this.failOutput(error);
    };
    const open = (fd: 1 | 2): Writable =>
      isatty(fd) ? terminalStream(fd, () => this.isDrawing) : openStream(fd);
    this.stdout = new Outlet(open(1), failed, isatty(1));
    // With 2>&1, one queue for both keeps a long line from being cut by the other stream.
    this.stderr = isSameFile(1, 2) ? this.stdout : new Outlet(open(2), failed, isatty(2));
  }

  /** What goes into a file is likely to be read by us again. */
  get writesToFile(): boolean {
    return fstatSync(1).isFile();
  }

  failOutput(error: unknown): void {
    this.outputError ??= error;
    this.cancellation.abort('hang-up');
  }

  warn(message: string): void {
    if (this.divertWarnings) this.divertWarnings(message);
    else void this.stderr.writeLines(`${this.name}: ${message}\n`);
  }
}

export function usesColour({ isTerminal }: Outlet): boolean {
  return isTerminal && !process.env.NO_COLOR && !/^(?:dumb|unknown|vt\d+|)$/.test(process.env.TERM ?? '');
}

export function isBrokenPipe(error: unknown): boolean {
  return ['EPIPE', 'ECONNRESET'].includes(errorCode(error) ?? '');
}

function openStream(fd: 1 | 2): Writable {
  const stats = fstatSync(fd);
  if (stats.isFIFO() || stats.isSocket()) return fd === 1 ? process.stdout : process.stderr;
  // Node's own stream for files ignores a short write, and with it a full disk.
  return new Writable({
    write(chunk: Buffer, _, done) {
      try {
        writeFully(fd, chunk);
      } catch (error) {
        return done(error as Error);
      }
      done();
    },
  });
}

function isSameFile(first: number, second: number): boolean {
  const left = fstatSync(first);
  const right = fstatSync(second);
  return left.dev === right.dev && left.ino === right.ino;
}
