/*
 * Runs a command where all that we get is a terminal with a shell at its far end. Nothing is typed until the
 * greeting has ended, and the command not before a shell has answered twice, so that no menu or prompt takes it.
 * It goes as one line of octal escapes, on which no shell, terminal or ssh on the way can act.
 */

import { randomUUID } from 'node:crypto';
import type { Job } from '../executor/job.js';
import type { Target } from '../hosts/target.js';
import { onAbort } from '../support/abort.js';
import { asksForPassword } from '../support/password-prompt.js';
import { printableLine } from '../support/printable.js';
import { Queue } from '../support/queue.js';
import { oneLine } from '../support/shell-program.js';
import { ConnectionLost, type Output, type Pressure, Unreachable } from '../transport/connection.js';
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
    const id = randomUUID();
    const [endMark, keys, stop] = [`${id}-end`, new Queue<Buffer>(), new AbortController()];
    const octal = [...Buffer.from(command)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('');
    const steps = [
      { after: `${id}-shell`, line: ` exec sh -c '${oneLine(WRAPPER)}' ${id} ${TERMINAL.columns}\n` },
      { after: `${id}-send`, line: `${octal} ${id}\n` },
    ];
    let [seen, started, addsReturns] = ['', false, false];
    let status: number | undefined;
    const lastWords = (): string =>
      printableLine(Buffer.from(seen, 'latin1').toString().trimEnd().split('\n').at(-1) ?? '');
    const giveUp = (why: string): void =>
      stop.abort(new Unreachable(reported(`${why}: ${lastWords() || 'it said nothing'}`)));

    const probe = (): void => {
      if (steps.length < 2) return;
      if (/[:?] *$/.test(seen) && (asksForPassword(lastWords()) || /yes\/no|code|token/i.test(lastWords())))
        giveUp('the bastion asks a question, which only connect can answer');
      else keys.push(Buffer.from(` echo ${id}'-shell'\n`));
      timer = setTimeout(probe, PROBE_AGAIN_MS);
    };
    let timer = setTimeout(probe, PROBE_AGAIN_MS);
    const deadline = setTimeout(() => started || giveUp('no shell answered behind the bastion'), PATIENCE_MS);

    const greet = (): void => {
      const start = new RegExp(`${id}-start(\\r*)\\n`).exec(seen);
      if (start)
        [seen, started, addsReturns] = [seen.slice(start.index + start[0].length), true, Boolean(start[1])];
      else if (steps[0] && seen.includes(steps[0].after)) keys.push(Buffer.from(steps.shift()?.line ?? ''));
      else seen = seen.slice(-LONGEST_GREETING);
      clearTimeout(timer);
      timer = setTimeout(probe, seen.includes(id) ? PROBE_AGAIN_MS : QUIET_MS);
    };
    const passOn = (length: number): Pressure => {
      const text = seen.slice(0, length);
      seen = seen.slice(length);
      return task.output.write(
        'stdout',
        Buffer.from(addsReturns ? text.replaceAll('\r\n', '\n') : text, 'latin1'),
      );
    };
    const output: Output = {
      notice: () => {},
      write(stream, chunk) {
        if (stream === 'stderr' || status !== undefined)
          return started ? undefined : task.output.write(stream, chunk);
        seen += chunk.toString('latin1');
        if (!started) greet();
        if (!started) return undefined;
        const end = new RegExp(`${endMark}(\\d+)\\.`).exec(seen);
        if (end) {
          status = Number(end[1]);
          stop.abort();
        }
        return passOn(end?.index ?? seen.length - heldBack(seen, endMark, addsReturns));
      },
    };

    const release = onAbort(task.signal, () => stop.abort(task.signal.reason));
    try {
      await connection.run({
        command: [entry],
        terminal: TERMINAL,
        input: keys,
        output,
        signal: stop.signal,
      });
    } catch (error) {
      if (status === undefined) throw error;
    } finally {
      if (started && status === undefined) void passOn(seen.length);
      release();
      keys.end();
      clearTimeout(timer);
      clearTimeout(deadline);
    }
    if (status !== undefined) return { exitCode: status, signal: null };
    if (steps.length === 0)
      throw new ConnectionLost('the bastion closed the terminal; the outcome is unknown');
    throw new Unreachable(reported(`the bastion gave no shell: ${lastWords() || 'it said nothing'}`));
  };
}

/** How much of the end of a text may be the beginning of the mark with its status, or of a line end. */
function heldBack(text: string, mark: string, addsReturns: boolean): number {
  for (let length = Math.min(text.length, mark.length + 3); length > 0; length--) {
    const tail = text.slice(-length);
    if (mark.startsWith(tail) || tail.startsWith(mark)) return length;
  }
  return Number(addsReturns && text.endsWith('\r'));
}
