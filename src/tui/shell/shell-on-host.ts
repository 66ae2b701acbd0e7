import { randomBytes } from 'node:crypto';
import { StringDecoder } from 'node:string_decoder';
import type { Task } from '../../executor/job.js';
import type { Node } from '../../inventory/node.js';
import { onAbort } from '../../support/abort.js';
import { printable } from '../../support/printable.js';
import { Queue } from '../../support/queue.js';
import type { Connection, Exit, Output, Pressure } from '../../transport/connection.js';
import { lastDrawn } from '../text.js';
import { MARK, START_SHELL, setUpLine, valueLine } from './set-up.js';

export type ShellState = 'connecting' | 'idle' | 'running' | 'dead';

export interface ShellEvents {
  /** Whole printable lines. A question is a line that the host left open and then fell silent. */
  lines(shell: ShellOnHost, lines: string[], isQuestion: boolean): Pressure;
  finished(shell: ShellOnHost, status: number): void;
  changed(): void;
  debug(shell: ShellOnHost, text: string): void;
}

const QUIET_MS = 250;
const SET_UP_AGAIN_MS = 2500;
const MOST_SET_UPS = 12;
const LONGEST_OPEN_LINE = 64 * 1024;

/** One host's lasting shell, on a terminal. Marks in its prompts tell when a command starts and ends. */
export class ShellOnHost {
  name: string;
  state: ShellState = 'connecting';
  enabled = true;
  debugging = false;
  /** The shell waits for the rest of an unfinished command. */
  continuing = false;
  /** The open line with which a running command asks for input. */
  question: string | undefined;
  lastLine = '';
  connection: Connection | undefined;
  resize: ((columns: number, rows: number) => void) | undefined;
  /** Received, but not shown: an open line, or what the shell said before its first prompt. */
  buffer = '';
  #input = new Queue<Buffer>();
  #stop = new AbortController();
  #mark = /$^/;
  #settingUp = false;
  /** dash gives no sign when a command starts, so one that was typed ahead may be running while it looks idle. */
  #typedAhead = false;
  #timer: NodeJS.Timeout | undefined;
  #value: string | undefined;

  constructor(
    readonly node: Node,
    readonly colour: number,
    private readonly events: ShellEvents,
  ) {
    this.name = node.name;
  }

  /** The shell ended by itself, and well. */
  get exited(): boolean {
    return this.state === 'dead' && this.lastLine === 'exited';
  }

  /** The executor's job for this host. It lasts as long as the shell. */
  async serve(task: Task, columns: number, rows: number): Promise<Exit> {
    const stop = this.#stop;
    const release = onAbort(task.signal, () => stop.abort(task.signal.reason));
    const decoder = new StringDecoder();
    const output: Output = { notice: () => {}, write: (_, chunk) => this.#receive(decoder.write(chunk)) };
    const onResizable = (resize: (columns: number, rows: number) => void): void => {
      this.resize = resize;
    };
    try {
      this.connection = await task.connect();
      this.setUp();
      // A dumb terminal keeps programs from drawing, and most prompts plain.
      return await this.connection.run({
        command: [START_SHELL],
        input: this.#input,
        terminal: { type: 'dumb', columns, rows, onResizable },
        output,
        signal: stop.signal,
      });
    } finally {
      release();
      clearTimeout(this.#timer);
      if (!this.#settingUp) this.#flush(false);
      this.#input.end();
      [this.#input, this.#stop, this.connection, this.resize] = [
        new Queue(),
        new AbortController(),
        undefined,
        undefined,
      ];
    }
  }

  close(reason = 'closed'): void {
    this.#stop.abort(new Error(reason));
  }

  /** Each attempt has marks of its own, so the late answer to an earlier one is not taken for a prompt. */
  setUp(attempt = 1): void {
    const id = randomBytes(6).toString('hex');
    this.#mark = new RegExp(`${MARK}${id} (\\w+) (\\w*);`);
    this.#settingUp = true;
    if (this.state === 'idle') this.state = 'running';
    this.type(`${setUpLine(id)}\n`);
    clearTimeout(this.#timer);
    if (this.state !== 'connecting') this.#timer = setTimeout(() => this.#stopSettingUp(), SET_UP_AGAIN_MS);
    else
      this.#timer = setTimeout(
        () => (attempt < MOST_SET_UPS ? this.setUp(attempt + 1) : this.close('the shell showed no prompt')),
        SET_UP_AGAIN_MS,
      );
  }

  /** A line for the shell, or for the command that it is running. */
  send(line: string): void {
    this.#typedAhead = this.state === 'running' && this.question === undefined;
    [this.state, this.question] = ['running', undefined];
    this.type(`${line}\n`);
  }

  interrupt(): void {
    if (this.state === 'running' || this.continuing || this.#typedAhead) this.type('\x03');
    this.#typedAhead = false;
  }

  type(text: string): void {
    if (this.debugging) this.events.debug(this, `sent ${JSON.stringify(text)}`);
    this.#input.push(Buffer.from(text));
  }

  /** Has the shell expand a word. The answer is there once it is idle again. */
  askValue(word: string): () => string | undefined {
    this.#value = undefined;
    this.send(valueLine(word));
    return () => this.#value;
  }

  #stopSettingUp(): void {
    this.#settingUp = false;
    this.#flush(true);
  }

  #receive(text: string): Pressure {
    if (this.debugging) this.events.debug(this, `received ${JSON.stringify(text)}`);
    this.buffer += text;
    for (let found = this.#mark.exec(this.buffer); found; found = this.#mark.exec(this.buffer)) {
      const [whole, kind, value = ''] = found;
      const rest = this.buffer.slice(found.index + whole.length);
      this.buffer = this.#settingUp ? '' : this.buffer.slice(0, found.index);
      this.#flush(false);
      this.buffer = rest;
      this.#onMark(kind, value);
    }
    if (this.#settingUp) {
      this.buffer = this.buffer.slice(-LONGEST_OPEN_LINE);
      return undefined;
    }
    const lineEnd = this.buffer.lastIndexOf('\n') + 1;
    const pressure = this.#show(
      this.buffer.length - lineEnd > LONGEST_OPEN_LINE ? this.#beforeMark() : lineEnd,
      false,
    );
    clearTimeout(this.#timer);
    if (this.buffer) this.#timer = setTimeout(() => this.#show(this.#beforeMark(), true), QUIET_MS);
    return pressure;
  }

  #onMark(kind: string | undefined, value: string): void {
    const wasSettingUp = this.#settingUp;
    if (kind === 'value') this.#value = Buffer.from(value, 'hex').toString();
    else if (kind === 'start' && !wasSettingUp) [this.state, this.#typedAhead] = ['running', false];
    else if (kind !== 'start') {
      [this.state, this.continuing, this.question, this.#settingUp] = [
        'idle',
        kind === 'more',
        undefined,
        false,
      ];
      if (kind === 'done') this.events.finished(this, wasSettingUp ? 0 : Number(value));
    }
    this.events.changed();
  }

  /** A mark may have come only in part. */
  #beforeMark(): number {
    const at = this.buffer.lastIndexOf(MARK);
    return at >= 0 && this.buffer.length - at < 8192 ? at : this.buffer.length;
  }

  #flush(isQuestion: boolean): void {
    void this.#show(this.buffer.length, isQuestion);
  }

  #show(end: number, isQuestion: boolean): Pressure {
    if (end === 0) return undefined;
    const lines = this.buffer
      .slice(0, end)
      .replace(/\n$/, '')
      .split('\n')
      .map((line) => printable(lastDrawn(line)));
    this.buffer = this.buffer.slice(end);
    this.lastLine = lines.findLast(Boolean) ?? this.lastLine;
    this.question = isQuestion && this.state === 'running' ? lines.at(-1) : undefined;
    return this.events.lines(this, lines, isQuestion);
  }
}
