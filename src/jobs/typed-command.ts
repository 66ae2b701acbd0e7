/*
 * Runs a command where all that we get is a terminal with a shell at its far end. Nothing is typed until the
 * greeting has ended, and the command not before a shell has answered twice, so that no menu or prompt takes it.
 * The command goes as one line of octal escapes, on which no shell, terminal or ssh on the way can act.
 */

import { randomUUID } from 'node:crypto';
import type { Job } from '../executor/job.js';
import type { Target } from '../hosts/target.js';
import { onAbort } from '../support/abort.js';
import { asksForPassword } from '../support/password-prompt.js';
import { printableLine } from '../support/printable.js';
import { Queue } from '../support/queue.js';
import { oneLine } from '../support/shell-program.js';
import {
  ConnectionLost,
  type Exit,
  type Output,
  type Pressure,
  type StreamName,
  Unreachable,
} from '../transport/connection.js';
import { hangUp } from '../transport/interruption.js';
import { reported } from '../transport/openssh/messages.js';
import WRAPPER from './typed-command.sh';

const TERMINAL = { type: 'dumb', columns: 200, rows: 50, isBare: true };
const QUIET_MS = 400;
const PROBE_AGAIN_MS = 2000;
const PATIENCE_MS = 60_000;
const LONGEST_GREETING = 8192;

/** `entry` is the command that leads to the shell. The command's stderr comes with its stdout, and it gets no input. */
export function typedCommandJob<T extends Target>(entry: string, command: string): Job<T> {
  return async (task) => {
    const connection = await task.connect();
    const stop = new AbortController();
    const typist = new Typist(command, task.output, stop);
    const release = onAbort(task.signal, () => stop.abort(task.signal.reason));
    try {
      await connection.run({
        command: [entry],
        terminal: TERMINAL,
        input: typist.keys,
        output: typist.output,
        signal: stop.signal,
      });
    } catch (error) {
      if (!typist.hasSeenEnd) throw error;
    } finally {
      typist.end();
      release();
    }
    return typist.exit();
  };
}

/** A line to type, once the terminal has shown a mark. */
interface Step {
  readonly after: string;
  readonly line: string;
}

/** Reads the terminal and types into it: first to reach a shell, and then to run the command. */
class Typist {
  readonly keys = new Queue<Buffer>();
  readonly output: Output = { notice: () => {}, write: (stream, chunk) => this.#read(stream, chunk) };
  readonly #id = randomUUID();
  readonly #steps: readonly Step[];
  #stepsTaken = 0;
  /** What the terminal has shown, and has not been passed on. */
  #seen = '';
  #hasStarted = false;
  /** A terminal on the way turns each line feed into CR LF. */
  #addsReturns = false;
  #status: number | undefined;
  #probeTimer = setTimeout(() => this.#probe(), PROBE_AGAIN_MS);
  readonly #deadline = setTimeout(() => {
    if (!this.#hasStarted) this.#giveUp('no shell answered behind the bastion');
  }, PATIENCE_MS);

  constructor(
    command: string,
    private readonly shown: Output,
    private readonly stop: AbortController,
  ) {
    const id = this.#id;
    const octal = [...Buffer.from(command)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('');
    this.#steps = [
      { after: `${id}-shell`, line: ` exec sh -c '${oneLine(WRAPPER)}' ${id} ${TERMINAL.columns}\n` },
      { after: `${id}-send`, line: `${octal} ${id}\n` },
    ];
  }

  get hasSeenEnd(): boolean {
    return this.#status !== undefined;
  }

  end(): void {
    if (this.#hasStarted && !this.hasSeenEnd) void this.#passOn(this.#seen.length);
    this.keys.end();
    clearTimeout(this.#probeTimer);
    clearTimeout(this.#deadline);
  }

  /** Throws if the terminal has closed before the command's end. */
  exit(): Exit {
    if (this.#status !== undefined) return { exitCode: this.#status, signal: null };
    if (this.#stepsTaken === this.#steps.length)
      throw new ConnectionLost('the bastion closed the terminal; the outcome is unknown');
    throw this.#unreachable('the bastion gave no shell');
  }

  #read(stream: StreamName, chunk: Buffer): Pressure {
    if (stream === 'stderr') return this.#hasStarted ? undefined : this.shown.write(stream, chunk);
    if (this.hasSeenEnd) return undefined;
    this.#seen += chunk.toString('latin1');
    if (!this.#hasStarted) this.#readGreeting();
    return this.#hasStarted ? this.#readCommandOutput() : undefined;
  }

  #readGreeting(): void {
    const start = new RegExp(`${this.#id}-start(\\r*)\\n`).exec(this.#seen);
    const step = this.#steps[this.#stepsTaken];
    if (start) {
      this.#seen = this.#seen.slice(start.index + start[0].length);
      this.#hasStarted = true;
      this.#addsReturns = Boolean(start[1]);
    } else if (step && this.#seen.includes(step.after)) {
      this.keys.push(Buffer.from(step.line));
      this.#stepsTaken++;
    } else {
      this.#seen = this.#seen.slice(-LONGEST_GREETING);
    }
    this.#probeAfter(this.#seen.includes(this.#id) ? PROBE_AGAIN_MS : QUIET_MS);
  }

  #readCommandOutput(): Pressure {
    const endMark = `${this.#id}-end`;
    const end = new RegExp(`${endMark}(\\d+)\\.`).exec(this.#seen);
    if (!end) return this.#passOn(this.#seen.length - heldBack(this.#seen, endMark, this.#addsReturns));
    this.#status = Number(end[1]);
    this.stop.abort(hangUp('the command has ended'));
    return this.#passOn(end.index);
  }

  #passOn(length: number): Pressure {
    const text = this.#seen.slice(0, length);
    this.#seen = this.#seen.slice(length);
    const asWritten = this.#addsReturns ? text.replaceAll('\r\n', '\n') : text;
    return this.shown.write('stdout', Buffer.from(asWritten, 'latin1'));
  }

  #probeAfter(ms: number): void {
    clearTimeout(this.#probeTimer);
    this.#probeTimer = setTimeout(() => this.#probe(), ms);
  }

  /** Types a line that only a shell answers, until one has. */
  #probe(): void {
    if (this.#stepsTaken > 0) return;
    if (this.#endsInQuestion()) this.#giveUp('the bastion asks a question, which only connect can answer');
    else this.keys.push(Buffer.from(` echo ${this.#id}'-shell'\n`));
    this.#probeAfter(PROBE_AGAIN_MS);
  }

  #endsInQuestion(): boolean {
    if (!/[:?] *$/.test(this.#seen)) return false;
    const line = this.#lastLine();
    return asksForPassword(line) || /yes\/no|code|token/i.test(line);
  }

  #giveUp(why: string): void {
    this.stop.abort(this.#unreachable(why));
  }

  #unreachable(why: string): Unreachable {
    return new Unreachable(reported(`${why}: ${this.#lastLine() || 'it said nothing'}`));
  }

  #lastLine(): string {
    const lines = Buffer.from(this.#seen, 'latin1').toString().trimEnd().split('\n');
    return printableLine(lines.at(-1) ?? '');
  }
}

/** How much of the end of a text may be the beginning of the mark with its status, or of a line end. */
function heldBack(text: string, mark: string, addsReturns: boolean): number {
  for (let length = Math.min(text.length, mark.length + 3); length > 0; length--) {
    const tail = text.slice(-length);
    if (mark.startsWith(tail) || tail.startsWith(mark)) return length;
  }
  return Number(addsReturns && text.endsWith('\r'));
}
