import { isIPv6 } from 'node:net';
import { Spool } from '../../src/output/spool.js';
import { remember } from '../../src/support/memo.js';

// Longer than any label, so a line that shows none by here has none.
const LONGEST_HEAD = 4096;
const LABEL = /[ \t\r\f\v]*([^ \t\r\f\v\n][^ \t\r\f\v\n:]*)[ \t\r\f\v]*: ?/y;
const ADDRESS_LABEL = /(\[([\da-f:.]+)\]:\d+|[\da-f]*:[\da-f]*:[\da-f:.]*): /y;

/**
 * Sorts `host: text` lines by host. It works on Latin-1 text, which maps to bytes one to one, and holds
 * no whole line, so any bytes and any length pass.
 */
export class LinesByHost {
  readonly hosts = new Map<string, Spool>();
  /** Lines with text but no label. */
  unlabelled = 0;
  #head = '';
  /** Where the rest of the current line goes: nowhere, for one with no label. */
  #rest: { host: string | undefined } | undefined;

  take(chunk: Buffer): void {
    const text = this.#head + chunk.toString('latin1');
    const batch = new Map<string, string[]>();
    let at = 0;
    while (at < text.length) {
      const newline = text.indexOf('\n', at);
      const isOpen = newline < 0;
      const end = isOpen ? text.length : newline + 1;
      if (!this.#rest && isOpen && end - at < LONGEST_HEAD) break;
      const label = this.#rest ? null : this.#labelOfLine(text, at, end);
      const host = this.#rest?.host ?? label?.[1];
      const start = at + (label?.[0].length ?? 0);
      if (host !== undefined) remember(batch, host, () => []).push(text.slice(start, end));
      this.#rest = isOpen ? { host } : undefined;
      at = end;
    }
    this.#head = text.slice(at);
    this.#store(batch);
  }

  #labelOfLine(text: string, start: number, end: number): RegExpExecArray | null {
    const label = labelAt(text, start);
    if (!label && text.slice(start, end).trim()) this.unlabelled++;
    return label;
  }

  #store(batch: ReadonlyMap<string, readonly string[]>): void {
    for (const [host, lines] of batch) {
      const spool = remember(this.hosts, host, () => new Spool());
      spool.append(Buffer.from(lines.join(''), 'latin1'));
    }
  }

  /** Ends a last line that has no newline. */
  end(): void {
    if (this.#head || this.#rest) this.take(Buffer.from('\n'));
  }
}

function labelAt(text: string, at: number): RegExpExecArray | null {
  LABEL.lastIndex = at;
  const label = LABEL.exec(text);
  if (label?.[0].endsWith(' ') && !label[1]?.startsWith(':')) return label;
  ADDRESS_LABEL.lastIndex = at;
  const address = ADDRESS_LABEL.exec(text);
  return address && isIPv6(address[2] ?? address[1] ?? '') ? address : label;
}
