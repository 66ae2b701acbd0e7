import { StringDecoder } from 'node:string_decoder';
import type { Awaited } from '../../executor/sink.js';
import type { Report } from '../../executor/status.js';
import { printable } from '../../support/printable.js';
import type { StreamName } from '../../transport/connection.js';
import type { Remedies } from '../../views/causes.js';
import { expandTabs, lastDrawn } from '../text.js';

const LONGEST_LINE = 2000;
const ALL_LINES = 1_000_000;
const ALL_CHARACTERS = 48_000_000;

/** What the view knows of one host. Of a long output it keeps the end, within this host's share of memory. */
export class HostLog {
  state: 'waiting' | 'connecting' | 'running' | 'ended' = 'waiting';
  awaited: Awaited | undefined;
  status: Report | undefined;
  startedAt: number | undefined;
  /** Only ever added to, or replaced by a new array, so a reader may hold on to it. */
  lines: string[] = [];
  dropped = 0;
  readonly mostCharacters: number;
  readonly #mostLines: number;
  #characters = 0;
  readonly #open = { stdout: '', stderr: '' };
  readonly #decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };

  constructor(
    readonly name: string,
    hostCount: number,
    readonly remedies?: Remedies,
  ) {
    this.#mostLines = Math.max(50, Math.min(50_000, Math.floor(ALL_LINES / hostCount)));
    this.mostCharacters = Math.max(
      4 * LONGEST_LINE,
      Math.min(4_000_000, Math.floor(ALL_CHARACTERS / hostCount)),
    );
  }

  get failed(): boolean {
    return this.status !== undefined && this.status.outcome !== 'succeeded';
  }

  /** A line that has no newline yet, such as a progress bar. */
  get openLine(): string {
    return shown(this.#open.stdout || this.#open.stderr);
  }

  get lastLine(): string {
    return this.openLine || (this.lines.slice(-5).findLast((line) => line.trim()) ?? '');
  }

  append(stream: StreamName, chunk: Buffer): void {
    const pieces = (this.#open[stream] + this.#decoders[stream].write(chunk)).split('\n');
    const rest = pieces.pop() ?? '';
    // Of what a carriage return has overwritten, nothing is needed again.
    const from = Math.max(0, rest.lastIndexOf('\r', rest.length - 3));
    this.#open[stream] = clipped(rest.slice(from));
    for (const piece of pieces) this.#add(shown(piece));
    if (this.lines.length > this.#mostLines || this.#characters > this.mostCharacters) this.#dropOldest();
  }

  /** Some output was passed over without being read. */
  skip(stream: StreamName): void {
    this.#open[stream] = '';
    this.dropped += this.lines.length + 1;
    this.lines = [];
    this.#characters = 0;
  }

  end(status: Report): void {
    for (const stream of ['stdout', 'stderr'] as const)
      if (this.#open[stream]) this.append(stream, Buffer.from('\n'));
    this.state = 'ended';
    this.awaited = undefined;
    this.status = status;
  }

  #add(line: string): void {
    this.lines.push(line);
    this.#characters += line.length;
  }

  #dropOldest(): void {
    let count = 0;
    while (
      this.lines.length - count > this.#mostLines * 0.75 ||
      this.#characters > this.mostCharacters * 0.75
    ) {
      this.#characters -= this.lines[count]?.length ?? 0;
      count++;
    }
    this.lines = this.lines.slice(count);
    this.dropped += count;
  }
}

// A slice would keep the whole of a long line alive, so it is copied.
function clipped(line: string): string {
  return line.length > LONGEST_LINE ? `${Buffer.from(line.slice(0, LONGEST_LINE))}…` : line;
}

function shown(raw: string): string {
  return expandTabs(printable(clipped(lastDrawn(raw))));
}
