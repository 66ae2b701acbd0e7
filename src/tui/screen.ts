import { closeSync, constants, openSync, readSync } from 'node:fs';
import { emitKeypressEvents, type Interface, type Key } from 'node:readline';
import { ReadStream } from 'node:tty';
import type { Console } from '../cli/console.js';
import { hasTerminal } from '../cli/prompt.js';

// The alternate screen, a hidden cursor, and no wrapping, in case we and the terminal disagree about a width.
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l';
const ESCAPE_WAIT_MS = 40;
const PEEK_MS = 10;

export function canShowScreen(io: Console): boolean {
  return io.stdout.isTerminal && !['', 'dumb'].includes(process.env.TERM ?? '') && hasTerminal();
}

/** The whole terminal, until `close` or the end of the process. Keys come from it even when stdin is a pipe. */
export class Screen {
  readonly #keyboard = new ReadStream(openSync('/dev/tty', 'r'));
  readonly #peephole = openSync('/dev/tty', constants.O_RDONLY | constants.O_NONBLOCK);
  #peekedAt = 0;
  #shown: readonly string[] = [];
  #open = false;

  constructor(
    onKey: (key: string) => void,
    private readonly redraw: () => void,
  ) {
    emitKeypressEvents(this.#keyboard, { escapeCodeTimeout: ESCAPE_WAIT_MS } as unknown as Interface);
    this.#keyboard
      .on('error', () => {})
      .on('keypress', (_, key: Key) => {
        if (key.ctrl && key.name === 'z') this.#suspend();
        else onKey(nameOf(key));
      });
    process.on('exit', this.#leave);
    process.stdout.on('resize', this.#repaint);
    this.#enter();
  }

  get columns(): number {
    return process.stdout.columns || 80;
  }

  get rows(): number {
    return process.stdout.rows || 24;
  }

  /** Sends only the lines that have changed. */
  draw(lines: readonly string[]): void {
    const changes = lines
      .map((line, row) => (line === this.#shown[row] ? '' : `\x1b[${row + 1}H\x1b[2K${line}`))
      .join('');
    this.#shown = lines;
    if (changes && this.#open) process.stdout.write(changes);
  }

  /** A turn of the event loop that serves hundreds of hosts is long. This takes keys in the middle of one. */
  peekAtKeys(): void {
    if (performance.now() - this.#peekedAt < PEEK_MS) return;
    this.#peekedAt = performance.now();
    process.nextTick(() => {
      const keys = this.#open ? readWaiting(this.#peephole) : undefined;
      if (keys?.length) this.#keyboard.emit('data', keys);
    });
  }

  close(): void {
    this.#leave();
    process.off('exit', this.#leave);
    process.stdout.off('resize', this.#repaint);
    this.#keyboard.destroy();
    closeSync(this.#peephole);
  }

  #enter(): void {
    this.#open = true;
    this.#keyboard.setRawMode(true);
    process.stdout.write(ENTER);
  }

  readonly #leave = (): void => {
    if (!this.#open) return;
    this.#open = false;
    process.stdout.write(LEAVE);
    this.#keyboard.setRawMode(false);
  };

  readonly #repaint = (): void => {
    this.#shown = [];
    this.redraw();
  };

  #suspend(): void {
    this.#leave();
    // This returns when we are continued.
    process.kill(0, 'SIGTSTP');
    this.#enter();
    this.#repaint();
  }
}

function readWaiting(fd: number): Buffer | undefined {
  const buffer = Buffer.allocUnsafe(256);
  try {
    return buffer.subarray(0, readSync(fd, buffer));
  } catch {
    // No key is waiting, or the terminal is gone.
    return undefined;
  }
}

/** A printable key is its own character. The others have names, such as `pagedown`, `ctrl-c` and `shift-tab`. */
function nameOf({ sequence = '', name = '', ctrl, shift }: Key): string {
  if (!/\p{Cc}/u.test(sequence)) return sequence;
  return `${ctrl ? 'ctrl-' : ''}${shift ? 'shift-' : ''}${name === 'enter' ? 'return' : name}`;
}
