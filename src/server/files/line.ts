const BUFFER_BYTES = 1024 * 1024;
const MOST_UNSENT = 128 * 1024;

/** The client has ended, or broken the protocol. */
export class LineError extends Error {}

/** A blocking stream both ways. What was written is sent before any wait for input. */
export class Line {
  readonly #buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  #start = 0;
  #end = 0;
  #unsent: Buffer[] = [];
  #unsentBytes = 0;

  constructor(
    /** Gives 0 at the end. */
    private readonly receive: (into: Buffer) => number,
    private readonly transmit: (bytes: Buffer) => void,
  ) {}

  get hasEnded(): boolean {
    return !this.#fill(1);
  }

  /** Exactly so many bytes, which stay valid until the next read. */
  read(length: number): Buffer {
    if (!this.#fill(length)) throw new LineError('the client stopped in mid-message');
    this.#start += length;
    return this.#buffer.subarray(this.#start - length, this.#start);
  }

  /** One byte to a character, up to a newline. */
  readText(longest: number): string {
    let text = '';
    for (let byte = this.read(1).readUInt8(); byte !== 0x0a; byte = this.read(1).readUInt8()) {
      text += String.fromCharCode(byte);
      if (text.length > longest) throw new LineError('a line is too long');
    }
    return text;
  }

  write(...pieces: Buffer[]): void {
    for (const piece of pieces) {
      this.#unsent.push(piece);
      this.#unsentBytes += piece.length;
    }
    if (this.#unsentBytes > MOST_UNSENT) this.flush();
  }

  flush(): void {
    const bytes = Buffer.concat(this.#unsent);
    this.#unsent = [];
    this.#unsentBytes = 0;
    try {
      if (bytes.length > 0) this.transmit(bytes);
    } catch {
      throw new LineError('the client has gone');
    }
  }

  #fill(length: number): boolean {
    if (this.#end - this.#start >= length) return true;
    this.flush();
    this.#buffer.copyWithin(0, this.#start, this.#end);
    this.#end -= this.#start;
    this.#start = 0;
    while (this.#end < length) {
      const received = this.receive(this.#buffer.subarray(this.#end));
      if (received === 0) return false;
      this.#end += received;
    }
    return true;
  }
}
