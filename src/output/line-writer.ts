import type { Pressure } from '../transport/connection.js';
import type { Outlet } from './outlet.js';
import { Spool } from './spool.js';

const NEWLINE = 0x0a;
// A line that is only long comes in pieces too, and should stay whole.
const PATIENCE_MS = 200;

/** Writes one stream of one host as whole lines, each behind a label, whatever their length or bytes. */
export class LineWriter {
  readonly #label: Buffer;
  #partial = new Spool();
  #timer: NodeJS.Timeout | undefined;
  /** The outlet's count of writes when we left a line open on it. */
  #openAt: number | undefined;

  constructor(
    private readonly outlet: Outlet,
    label: string,
    private readonly eager = false,
  ) {
    this.#label = Buffer.from(label);
  }

  write(chunk: Buffer): Pressure {
    const end = chunk.lastIndexOf(NEWLINE) + 1;
    const pressure =
      end > 0 ? this.#emit(labelAfterNewlines(chunk.subarray(0, end), this.#label)) : undefined;
    this.#partial.append(chunk.subarray(end));
    clearTimeout(this.#timer);
    if (this.eager && this.#partial.size > 0)
      this.#timer = setTimeout(() => this.#showPartial(), PATIENCE_MS);
    return pressure;
  }

  /** Writes what is left of a last line that has no newline, followed by `ending`. */
  flush(ending = ''): Pressure {
    clearTimeout(this.#timer);
    return this.#partial.size > 0 || this.#isOpen ? this.#emit(Buffer.from(ending)) : undefined;
  }

  get #isOpen(): boolean {
    return this.#openAt === this.outlet.writes;
  }

  #showPartial(): void {
    // Behind a slow reader, the rest of the line is only waiting for its turn.
    if (this.outlet.isBehind) {
      this.#timer?.refresh();
      return;
    }
    void this.#emit(Buffer.alloc(0));
    this.#openAt = this.outlet.writes;
  }

  #emit(rest: Buffer): Pressure {
    const partial = this.#partial;
    const label = this.#isOpen ? Buffer.alloc(0) : this.#label;
    if (partial.size > 0) this.#partial = new Spool();
    // One write for an ordinary line keeps it whole even beside another process's output.
    const pieces =
      partial.size < 64 * 1024
        ? [Buffer.concat([label, ...partial.drain(), rest])]
        : [label, partial.drain(), rest];
    return label.length > 0 ? this.outlet.writeLines(...pieces) : this.outlet.write(...pieces);
  }
}

/** Puts the label after each newline but a final one. Latin-1 maps bytes to characters one to one. */
function labelAfterNewlines(lines: Buffer, label: Buffer): Buffer {
  if (label.length === 0) return lines;
  const inner = lines.toString('latin1', 0, lines.length - 1);
  const labelled = inner.split('\n').join(`\n${label.toString('latin1')}`);
  return Buffer.from(labelled + lines.toString('latin1', lines.length - 1), 'latin1');
}

/** Output that was held, as labelled lines. It is read piece by piece as it is written. */
export function* labelled(chunks: Iterable<Buffer>, label: string): Generator<Buffer> {
  const bytes = Buffer.from(label);
  let atLineStart = true;
  for (const chunk of chunks) {
    if (atLineStart) yield bytes;
    yield labelAfterNewlines(chunk, bytes);
    atLineStart = chunk.at(-1) === NEWLINE;
  }
  if (!atLineStart) yield Buffer.of(NEWLINE);
}
