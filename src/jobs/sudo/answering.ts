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
import type { Exit, Output, Pressure } from '../../transport/connection.js';
import ANSWERING from './answering.sh';
import { KeyFeedback } from './key-feedback.js';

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
  // A terminal acts on control characters, and sudo reads one line.
  if (/\p{Cc}/u.test(password.replaceAll('\t', '')))
    throw new InputError('a password for sudo must be one line of text');
  return async (task) => {
    const connection = await task.connect();
    const stop = new AbortController();
    const answerer = new Answerer(password, task.output, stop);
    const release = onAbort(task.signal, () => stop.abort(task.signal.reason));
    try {
      return await connection.run({
        command: [commandLine(['sh', '-c', oneLine(ANSWERING), answerer.id, command])],
        terminal: TERMINAL,
        input: answerer.keys,
        output: answerer.output,
        watcher: task.watcher,
        signal: stop.signal,
      });
    } catch (error) {
      if (!answerer.isRefused) throw error;
      task.watcher?.commandOver();
      return REFUSED;
    } finally {
      answerer.end();
      release();
    }
  };
}

/** Takes the marks of answering.sh out of a terminal's output, and types what each one asks for. */
class Answerer {
  readonly id = randomUUID();
  readonly keys = new Queue<Buffer>();
  readonly output: Output = {
    notice: (text) => this.shown.notice(text),
    write: (stream, chunk) => (stream === 'stderr' ? this.shown.write(stream, chunk) : this.#read(chunk)),
  };
  isRefused = false;
  readonly #mark = new RegExp(`\\[${this.id} (check|prompt|checked \\d+)%\\]`, 'g');
  /** The end of the output so far, which may be the beginning of a mark. */
  #held = '';
  #hasAnswered = false;
  #isProven = false;
  #feedback: KeyFeedback | undefined;

  constructor(
    private readonly password: string,
    private readonly shown: Output,
    private readonly stop: AbortController,
  ) {}

  end(): void {
    const heldFeedback = this.#feedback?.end() ?? '';
    void this.#show(heldFeedback + this.#held);
    this.keys.end();
  }

  #read(chunk: Buffer): Pressure {
    // Text and marks take turns, with text first and last.
    const pieces = (this.#held + chunk.toString('latin1')).split(this.#mark);
    const last = pieces.pop() ?? '';
    const heldFrom = this.#whereMarkMayBegin(last);
    pieces.push(last.slice(0, heldFrom));
    this.#held = last.slice(heldFrom);

    let text = '';
    for (const [at, piece] of pieces.entries()) {
      if (at % 2 === 1) this.#obey(piece);
      else if (!this.isRefused) text += this.#feedback?.filter(piece) ?? piece;
    }
    return this.#show(text);
  }

  /** The length of the text, if its end can be no mark. */
  #whereMarkMayBegin(text: string): number {
    const open = text.lastIndexOf('[');
    if (open < 0 || text.length - open >= LONGEST_MARK) return text.length;
    const afterOpen = text.slice(open + 1, open + 1 + this.id.length);
    return this.id.startsWith(afterOpen) ? open : text.length;
  }

  #obey(mark: string): void {
    const isPrompt = !mark.startsWith('checked');
    // After the first answer, any mark but that of a passed check means a wrong password.
    if (this.#hasAnswered && mark === 'checked 0') this.#isProven = true;
    if (this.#hasAnswered && !this.#isProven) this.isRefused = true;
    if (this.isRefused) this.stop.abort(new Error(REFUSED.error));
    else this.keys.push(Buffer.from(isPrompt ? `${this.password}\n` : '\n'));
    if (isPrompt) this.#hasAnswered = true;
    this.#feedback = isPrompt ? new KeyFeedback() : undefined;
  }

  #show(text: string): Pressure {
    if (!text) return undefined;
    return this.shown.write('stdout', Buffer.from(text, 'latin1'));
  }
}
