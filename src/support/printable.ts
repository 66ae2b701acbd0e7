import { StringDecoder } from 'node:string_decoder';
import stripAnsi from 'strip-ansi';

// Every control character but tab and newline, and the marks that reorder text.
const ACTIVE = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Remote text made safe to show: no escape sequence or control character can act on the terminal. */
export function printable(text: string): string {
  if (text.search(ACTIVE) < 0) return text;
  return stripAnsi(text).replaceAll('\r\n', '\n').replace(ACTIVE, picture);
}

export function printableLine(text: string): string {
  return printable(text).trim().replaceAll('\n', ' ');
}

function picture(char: string): string {
  const code = char.charCodeAt(0);
  return code < 0x20 ? String.fromCharCode(0x2400 + code) : '\ufffd';
}

const LONGEST_HELD = 4096;

/** `printable` for text that comes in pieces. An unfinished line is held, so that no sequence is cut in two. */
export class PrintableStream {
  readonly #decoder = new StringDecoder();
  #held = '';

  write(chunk: Buffer): string {
    const text = this.#held + this.#decoder.write(chunk);
    const lineEnd = text.lastIndexOf('\n') + 1;
    const end = text.length - lineEnd > LONGEST_HELD ? text.length : lineEnd;
    this.#held = text.slice(end);
    return printable(text.slice(0, end));
  }

  end(): string {
    return printable(this.#held + this.#decoder.end());
  }
}
