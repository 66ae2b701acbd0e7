import { createInterface, type Interface } from 'node:readline';
import { Writable } from 'node:stream';
import type { Outlet, Piece } from '../../output/outlet.js';
import type { Pressure } from '../../transport/connection.js';

export interface EditorEvents {
  line(text: string, wasHidden: boolean): void;
  interrupt(): void;
  end(): void;
  complete(line: string): [candidates: string[], word: string];
  /** The newest first. */
  history(): readonly string[];
}

const REDRAW_MS = 20;

/** A prompt that stays below the output, and can hide what is typed. */
export class LineEditor {
  #reader: Interface | undefined;
  #prompt = '';
  #hidden = false;
  #shown = false;
  #timer: NodeJS.Timeout | undefined;
  /** Readline's own drawing passes only while its line is meant to be seen. */
  readonly #output = Object.defineProperty(
    new Writable({
      write: (chunk, _, done) => {
        if (this.#shown && !this.#hidden) process.stdout.write(chunk);
        done();
      },
    }),
    'columns',
    { get: () => process.stdout.columns },
  );

  constructor(
    private readonly outlet: Outlet,
    private readonly events: EditorEvents,
  ) {}

  open(): void {
    const { events } = this;
    const completer = (line: string): [string[], string] =>
      this.#hidden ? [[], line] : events.complete(line);
    const reader = createInterface({
      input: process.stdin,
      output: this.#output,
      terminal: true,
      completer,
      history: [...events.history()],
      historySize: 1000,
    });
    this.#reader = reader;
    let history: string[] = [];
    reader.on('history', (own: string[]) => {
      history = own;
    });
    reader.on('line', (text) => {
      const wasHidden = this.#hidden;
      if (!this.#shown) process.stdout.write(this.#prompt + (wasHidden ? '' : text));
      if (!this.#shown || wasHidden) process.stdout.write('\n');
      this.#shown = false;
      this.#hidden = false;
      events.line(text, wasHidden);
      history.splice(0, Infinity, ...events.history());
      this.#redrawSoon();
    });
    reader.on('SIGINT', () => {
      this.#erase();
      reader.write(null, { ctrl: true, name: 'e' });
      reader.write(null, { ctrl: true, name: 'u' });
      this.#hidden = false;
      events.interrupt();
      this.#redrawSoon();
    });
    reader.on('SIGCONT', () => reader.resume().prompt(true));
    reader.on('close', () => {
      if (this.#reader === reader) events.end();
    });
    this.#redrawSoon();
  }

  /** Gives the terminal back, for good or until `open`. */
  close(): void {
    const reader = this.#reader;
    this.#erase();
    this.#reader = undefined;
    reader?.close();
  }

  get hidden(): boolean {
    return this.#hidden;
  }

  /** Until the next line is entered. */
  hide(): void {
    this.#erase();
    this.#hidden = true;
    this.#redrawSoon();
  }

  setPrompt(prompt: string): void {
    if (prompt === this.#prompt) return;
    this.#erase();
    this.#prompt = prompt;
    this.#redrawSoon();
  }

  print(text: Piece): Pressure {
    this.#erase();
    this.#redrawSoon();
    return this.outlet.write(text);
  }

  #erase(): void {
    const rows = this.#hidden ? 0 : (this.#reader?.getCursorPos().rows ?? 0);
    if (this.#shown) process.stdout.write(`${rows > 0 ? `\x1b[${rows}A` : ''}\r\x1b[J`);
    this.#shown = false;
  }

  #redrawSoon(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      const reader = this.#reader;
      if (!reader || this.#shown) return;
      reader.setPrompt(this.#prompt);
      // Readline moves up over the rows it believes it has drawn, so it first gets those rows back.
      reader.prompt(true);
      this.#shown = true;
      if (this.#hidden) process.stdout.write(`${this.#prompt}(hidden) `);
      else {
        process.stdout.write('\n'.repeat(reader.getCursorPos().rows));
        reader.prompt(true);
      }
    }, REDRAW_MS);
  }
}
