// A login script may print something before a host's SFTP server, scp or rsync says its first word.
import { builtFile } from '../../support/built-file.js';

/** How each program begins, as Latin-1 text. */
const FIRST_WORDS = {
  // The length, and VERSION.
  sftp: '\\x00\\x00[^]{2}\\x02\\x00\\x00\\x00[\\x01-\\x06]',
  // A receiver's "ready"; a sender's file, directory or times; or an error.
  scp: '\\x00|[CD][0-7]{4} \\d+ |T\\d+ \\d+ \\d+ \\d+\\n|(?<=^|\\n)[\\x01\\x02]|[\\x01\\x02]scp: ',
  // The protocol's number, or a daemon's greeting.
  rsync: '[\\x14-\\x3f]\\x00\\x00\\x00|@RSYNCD: ',
};
export type Protocol = keyof typeof FIRST_WORDS;

const MOST_BYTES = 1024 * 1024;
/** A menu that waits for a person never gets to the program. A login script that is only slow does. */
export const GREETING_SILENCE_MS = 60_000;

/** The words to put before the ssh of scp or rsync, which bear no greeting. */
export function pastGreeting(protocol: Protocol): string[] {
  return ['/usr/bin/env', 'NODE_OPTIONS=', process.execPath, builtFile('past-greeting.cjs'), protocol];
}

export class Greeting {
  #text = '';
  #isOver = false;
  readonly #end: RegExp;

  constructor(protocol: Protocol) {
    this.#end = new RegExp(FIRST_WORDS[protocol]);
  }

  get isOver(): boolean {
    return this.#isOver;
  }

  get isEndless(): boolean {
    return !this.#isOver && this.#text.length > MOST_BYTES;
  }

  get bytes(): Buffer {
    return Buffer.from(this.#text, 'latin1');
  }

  /** Takes the host's output piece by piece, and returns what of it is the program's. */
  skip(chunk: Buffer): Buffer | undefined {
    if (this.#isOver) return chunk;
    const text = this.#text + chunk.toString('latin1');
    const at = text.search(this.#end);
    this.#isOver = at >= 0;
    this.#text = at < 0 ? text : text.slice(0, at);
    return at < 0 ? undefined : Buffer.from(text.slice(at), 'latin1');
  }
}
