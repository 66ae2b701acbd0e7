// OpenSSH's limits.
const LONGEST_LINE = 8192;
const MOST_LINES = 1024;
const LINE_FEED = 10;

/** Finds the other side's banner, however it is cut into pieces. A server may send other lines first. */
export class BannerReader {
  /** The first line that was no banner. */
  greeting = '';
  #line: Buffer = Buffer.alloc(0);
  #lines = 0;

  constructor(private readonly allowsGreeting: boolean) {}

  /** Once the banner's line is whole, this returns it with all that follows. */
  take(chunk: Buffer): Buffer | undefined {
    let bytes = this.#line.length === 0 ? chunk : Buffer.concat([this.#line, chunk]);
    for (let end = bytes.indexOf(LINE_FEED); end >= 0 && end < LONGEST_LINE; end = bytes.indexOf(LINE_FEED)) {
      if (bytes.toString('latin1', 0, 4) === 'SSH-') return bytes;
      if (!this.allowsGreeting) throw new Error('the first line is no SSH banner');
      this.#lines += 1;
      if (this.#lines > MOST_LINES) throw new Error('too many lines come before the banner');
      this.greeting ||= bytes.toString('latin1', 0, end);
      bytes = bytes.subarray(end + 1);
    }
    if (bytes.length > LONGEST_LINE) throw new Error('a line before the banner is too long');
    this.#line = bytes;
    return undefined;
  }
}
