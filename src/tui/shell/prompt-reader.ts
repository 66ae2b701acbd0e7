import { printable } from '../../support/printable.js';
import type { Pressure } from '../../transport/connection.js';
import { lastDrawn } from '../text.js';
import { MARK } from './set-up.js';

export interface PromptEvents {
  /** Whole printable lines. A question is a line that the host left open and then fell silent. */
  lines(lines: string[], isQuestion: boolean): Pressure;
  started(): void;
  /** The shell wants a line: the rest of an unfinished command, or else the next after one with this status. */
  prompted(status: number | 'more'): void;
  /** The answer to a `valueLine`. */
  value(text: string): void;
  directory(path: string): void;
}

const QUIET_MS = 250;
const LONGEST_OPEN_LINE = 64 * 1024;

/** Splits what a shell prints on its terminal into lines of output, and the marks that its prompts hold. */
export class PromptReader {
  /** Received, but not shown: an open line, or what the shell said before its first prompt. */
  buffer = '';
  #phase: 'before-prompt' | 'showing' = 'before-prompt';
  #mark = /$^/;
  #quiet: NodeJS.Timeout | undefined;

  constructor(private readonly events: PromptEvents) {}

  /** Shows nothing until a prompt with this id has come. The late answer to an earlier set-up is no prompt. */
  awaitPrompt(id: string): void {
    clearTimeout(this.#quiet);
    this.#mark = new RegExp(`${MARK}${id} (\\w+) (\\w*);`);
    this.#phase = 'before-prompt';
  }

  /** No prompt has come, so what has come may be a question. */
  stopWaiting(): void {
    this.#phase = 'showing';
    void this.#show(this.buffer.length, true);
  }

  end(): void {
    clearTimeout(this.#quiet);
    if (this.#phase === 'showing') void this.#show(this.buffer.length, false);
  }

  receive(text: string): Pressure {
    this.buffer += text;
    for (let found = this.#mark.exec(this.buffer); found; found = this.#mark.exec(this.buffer)) {
      const [whole, kind, value = ''] = found;
      const rest = this.buffer.slice(found.index + whole.length);
      if (this.#phase === 'showing') void this.#show(found.index, false);
      this.buffer = rest;
      this.#onMark(kind, value);
    }
    if (this.#phase === 'before-prompt') {
      this.buffer = this.buffer.slice(-LONGEST_OPEN_LINE);
      return undefined;
    }
    const lineEnd = this.buffer.lastIndexOf('\n') + 1;
    const isTooLong = this.buffer.length - lineEnd > LONGEST_OPEN_LINE;
    const pressure = this.#show(isTooLong ? this.#beforeMark() : lineEnd, false);
    clearTimeout(this.#quiet);
    if (this.buffer) this.#quiet = setTimeout(() => this.#show(this.#beforeMark(), true), QUIET_MS);
    return pressure;
  }

  #onMark(kind: string | undefined, value: string): void {
    const isFirst = this.#phase === 'before-prompt';
    if (kind === 'value' || kind === 'directory') {
      this.events[kind](Buffer.from(value, 'hex').toString());
      return;
    }
    if (kind === 'start') {
      if (!isFirst) this.events.started();
      return;
    }
    this.#phase = 'showing';
    // The first status is that of our own set-up.
    const status = isFirst ? 0 : Number(value);
    this.events.prompted(kind === 'more' ? 'more' : status);
  }

  /** A mark may have come only in part. */
  #beforeMark(): number {
    const at = this.buffer.lastIndexOf(MARK);
    return at >= 0 && this.buffer.length - at < 8192 ? at : this.buffer.length;
  }

  #show(end: number, isQuestion: boolean): Pressure {
    if (end === 0) return undefined;
    const lines = this.buffer
      .slice(0, end)
      .replace(/\n$/, '')
      .split('\n')
      .map((line) => printable(lastDrawn(line)));
    this.buffer = this.buffer.slice(end);
    return this.events.lines(lines, isQuestion);
  }
}
