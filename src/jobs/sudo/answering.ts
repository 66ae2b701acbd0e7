/*
 * Runs a command that calls sudo itself, on a terminal, and answers each of sudo's prompts. First sudo checks the
 * password, and the command starts only when we say so. So a wrong password is tried once, and nothing runs half way.
 */
import { randomUUID } from 'node:crypto';
import type { Job } from '../../executor/job.js';
import { onAbort } from '../../support/abort.js';
import { InputError } from '../../support/errors.js';
import { commandLine } from '../../support/programs.js';
import { Queue } from '../../support/queue.js';
import { oneLine } from '../../support/shell-program.js';
import type { Exit, Output } from '../../transport/connection.js';
import ANSWERING from './answering.sh';

// A dumb terminal keeps pagers and colours away.
const TERMINAL = { type: 'dumb', columns: 200, rows: 50 };
const REFUSED: Exit = {
  exitCode: 1,
  signal: null,
  error: 'sudo did not accept the password',
  cause: { kind: 'sudo-password' },
};
const LONGEST_MARK = 60;

export function answeringSudoJob(command: string, password: string): Job {
  // A terminal acts on these, and sudo reads one line.
  if (/\p{Cc}/u.test(password.replaceAll('\t', '')))
    throw new InputError('a password for sudo must be one line of text');
  return async (task) => {
    const connection = await task.connect();
    const [id, keys, stop] = [randomUUID(), new Queue<Buffer>(), new AbortController()];
    const mark = new RegExp(`\\[${id} (check|prompt|checked \\d+)%\\]`, 'g');
    let [held, answers, isProven, isRefused, dropsLineEnd] = ['', 0, false, false, false];
    const obey = (what: string): void => {
      const isPrompt = !what.startsWith('checked');
      isProven ||= what === 'checked 0' && answers > 0;
      isRefused ||= answers > 0 && !isProven;
      if (isRefused) stop.abort(new Error(REFUSED.error));
      else keys.push(Buffer.from(isPrompt ? `${password}\n` : '\n'));
      if (isPrompt) answers++;
    };
    const output: Output = {
      notice: (text) => task.output.notice(text),
      write(stream, chunk) {
        if (stream === 'stderr') return task.output.write(stream, chunk);
        const pieces = (held + chunk.toString('latin1')).split(mark);
        const last = pieces.pop() ?? '';
        const open = last.lastIndexOf('[');
        const mayBeMark =
          open >= 0 &&
          last.length - open < LONGEST_MARK &&
          id.startsWith(last.slice(open + 1, open + 1 + id.length));
        held = mayBeMark ? last.slice(open) : '';
        let text = '';
        for (const [at, piece] of [...pieces, last.slice(0, last.length - held.length)].entries()) {
          if (at % 2 === 1) obey(piece);
          // sudo ends the line of its prompt.
          else if (!isRefused) text += dropsLineEnd ? piece.replace(/^\r?\n/, '') : piece;
          if (piece) dropsLineEnd = at % 2 === 1 && !piece.startsWith('checked');
        }
        return text ? task.output.write(stream, Buffer.from(text, 'latin1')) : undefined;
      },
    };
    const release = onAbort(task.signal, () => stop.abort(task.signal.reason));
    try {
      const words = [commandLine(['sh', '-c', oneLine(ANSWERING), id, command])];
      return await connection.run({
        command: words,
        terminal: TERMINAL,
        input: keys,
        output,
        signal: stop.signal,
      });
    } catch (error) {
      if (isRefused) return REFUSED;
      throw error;
    } finally {
      if (held) void task.output.write('stdout', Buffer.from(held, 'latin1'));
      release();
      keys.end();
    }
  };
}
