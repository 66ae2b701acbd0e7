import { randomBytes } from 'node:crypto';
import { StringDecoder } from 'node:string_decoder';
import type { Task } from '../../executor/job.js';
import type { Report } from '../../executor/status.js';
import type { Node } from '../../inventory/node.js';
import { onAbort } from '../../support/abort.js';
import { Queue } from '../../support/queue.js';
import type { Connection, Exit, Output, Pressure } from '../../transport/connection.js';
import { hangUp } from '../../transport/interruption.js';
import { causeOf, type Remedies } from '../../views/causes.js';
import { isEntering, type Phase, type ShellState, STATE_OF_PHASE } from './phase.js';
import { PromptReader } from './prompt-reader.js';
import { START_SHELL, setUpLine, valueLine } from './set-up.js';

export interface ShellEvents {
  lines(shell: ShellOnHost, lines: string[], isQuestion: boolean): Pressure;
  /** A command of the user's has ended with a status other than 0. */
  failed(shell: ShellOnHost, status: number): void;
  firstLine(shell: ShellOnHost): string | undefined;
  changed(): void;
  debug(shell: ShellOnHost, text: string): void;
}

const SET_UP_AGAIN_MS = 2500;
const MOST_SET_UPS = 12;

/** One host's lasting shell, on a terminal. Marks in its prompts tell when a command starts and ends. */
export class ShellOnHost {
  name: string;
  enabled = true;
  debugging = false;
  tracksDirectory = false;
  /** As of its last prompt, if that is tracked. */
  directory: string | undefined;
  /** The open line with which a running command asks for input. */
  question: string | undefined;
  lastLine = '';
  connection: Connection | undefined;
  resize: ((columns: number, rows: number) => void) | undefined;
  #phase: Phase = 'connecting';
  #input = new Queue<Buffer>();
  #stop = new AbortController();
  /** dash gives no sign when a command starts, so one that was typed ahead may be running while it looks idle. */
  #typedAhead = false;
  #setUpTimer: NodeJS.Timeout | undefined;
  #value: string | undefined;

  constructor(
    readonly node: Node,
    readonly colour: number,
    private readonly events: ShellEvents,
  ) {
    this.name = node.name;
  }

  get phase(): Phase {
    return this.#phase;
  }

  get state(): ShellState {
    return STATE_OF_PHASE[this.#phase];
  }

  get buffer(): string {
    return this.#reader.buffer;
  }

  /** The host is about to be served, perhaps not for the first time. */
  begin(): void {
    this.#phase = 'connecting';
    this.#reader.buffer = '';
  }

  /** The executor has given its result. */
  end(report: Report, remedies: Remedies | undefined): void {
    const hasExited = report.outcome === 'succeeded' && !isEntering(this.#phase);
    this.#phase = hasExited ? 'exited' : 'lost';
    this.lastLine = hasExited ? 'exited' : causeOf(report, remedies);
  }

  /** The executor's job for this host, which lasts as long as the shell. */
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
      clearTimeout(this.#setUpTimer);
      this.#reader.end();
      this.#input.end();
      this.#input = new Queue();
      this.#stop = new AbortController();
      this.connection = undefined;
      this.resize = undefined;
    }
  }

  close(reason = 'closed'): void {
    this.#stop.abort(hangUp(reason));
  }

  /** A new shell may drop what is typed too early, so it is set up again until it prompts. */
  setUp(attempt = 1): void {
    const id = randomBytes(6).toString('hex');
    this.#reader.awaitPrompt(id);
    if (this.state === 'idle') this.#phase = 'running';
    this.type(`${setUpLine(id, this.tracksDirectory)}\n`);
    clearTimeout(this.#setUpTimer);
    this.#setUpTimer = setTimeout(() => {
      if (this.#phase !== 'connecting') this.#reader.stopWaiting();
      else if (attempt < MOST_SET_UPS) this.setUp(attempt + 1);
      else this.close('the shell showed no prompt');
    }, SET_UP_AGAIN_MS);
  }

  /** A line for the shell, or for the command that it is running. */
  send(line: string): void {
    this.#typedAhead = this.state === 'running' && this.question === undefined;
    this.question = undefined;
    if (this.state === 'idle') this.#phase = 'running';
    this.type(`${line}\n`);
  }

  interrupt(): void {
    if (this.state === 'running' || this.#phase === 'continuing' || this.#typedAhead) this.type('\x03');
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

  #receive(text: string): Pressure {
    if (this.debugging) this.events.debug(this, `received ${JSON.stringify(text)}`);
    return this.#reader.receive(text);
  }

  #prompted(status: number | 'more'): void {
    clearTimeout(this.#setUpTimer);
    const before = this.#phase;
    const firstLine = this.events.firstLine(this);
    if (before === 'closing') return;
    this.#phase = status === 'more' ? 'continuing' : 'idle';
    this.question = undefined;
    if (before === 'connecting' && firstLine) {
      this.send(firstLine);
      this.#phase = 'first-line';
    } else if (before === 'first-line' && status !== 0) {
      this.#phase = 'closing';
      this.close(`${firstLine} failed`);
    } else if (status !== 0 && status !== 'more') this.events.failed(this, status);
    this.events.changed();
  }

  readonly #reader = new PromptReader({
    lines: (lines, isQuestion) => {
      this.lastLine = lines.findLast(Boolean) ?? this.lastLine;
      this.question = isQuestion && this.state === 'running' ? lines.at(-1) : undefined;
      return this.events.lines(this, lines, isQuestion);
    },
    started: () => {
      this.#typedAhead = false;
      if (this.state === 'idle') this.#phase = 'running';
      this.events.changed();
    },
    prompted: (status) => this.#prompted(status),
    directory: (path) => {
      this.directory = path;
      this.events.changed();
    },
    value: (text) => {
      this.#value = text;
    },
  });
}
