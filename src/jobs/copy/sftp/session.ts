/*
 * SFTP version 3 (draft-ietf-secsh-filexfer-02) over any connection's subsystem. ssh2's client works only
 * on its own channels and only with UTF-8 names; this one gives both SSH transports the same copy.
 */

import { SFTP, SFTP_STATUS } from '../../../ssh/sftp/numbers.js';
import { uint32, WireReader } from '../../../ssh/wire.js';
import { delay } from '../../../support/abort.js';
import { quoted } from '../../../support/errors.js';
import { printableLine } from '../../../support/printable.js';
import { Queue } from '../../../support/queue.js';
import {
  type Connection,
  ConnectionLost,
  type Output,
  SessionRefused,
} from '../../../transport/connection.js';
import { FileError } from '../file-system.js';
import { GREETING_SILENCE_MS, Greeting } from '../greeting.js';

const { INIT, VERSION, STATUS } = SFTP;
const { OK, END_OF_FILE, NO_SUCH_FILE, PERMISSION_DENIED, UNSUPPORTED } = SFTP_STATUS;
const KINDS: Readonly<Record<number, FileError['kind']>> = {
  [NO_SUCH_FILE]: 'missing',
  [PERMISSION_DENIED]: 'denied',
  [UNSUPPORTED]: 'denied',
};
const LARGEST_PACKET = 1024 * 1024;
const LARGE_PIECE = 16 * 1024;
const GOODBYE_MS = 1000;
const NOT_FOUND = 127;

/** The host let us in, but has no SFTP server. */
export class NoSftp extends Error {
  /** `mayGreet` is false if the host's shell ran, to look for the server, and printed nothing. */
  constructor(readonly mayGreet: boolean) {
    super();
  }
}

interface Waiter {
  resolve(packet: Buffer): void;
  reject(error: unknown): void;
}

export class SftpSession {
  readonly extensions = new Set<string>();
  readonly #outgoing = new Queue<Buffer>();
  readonly #waiting = new Map<number, Waiter>();
  readonly #stop = new AbortController();
  readonly #over = new AbortController();
  readonly #ended: Promise<void>;
  #received: Buffer[] = [];
  #receivedBytes = 0;
  #neededBytes = 4;
  #nextId = 1;
  readonly #greeting = new Greeting('sftp');
  #silence: NodeJS.Timeout | undefined;

  constructor(connection: Connection, output: Output) {
    // What a failed attempt at SFTP prints is of no interest if scp then succeeds.
    let complaints = '';
    let shellRan = false;
    const tapped: Output = {
      notice: (text) => output.notice(text),
      write: (stream, chunk) => {
        if (stream === 'stdout') this.#receive(chunk);
        else complaints = (complaints + chunk).slice(-8192);
        return undefined;
      },
    };
    const request = {
      command: ['sftp'],
      subsystem: true,
      input: this.#packets(),
      output: tapped,
      signal: this.#stop.signal,
    };
    this.#ended = connection
      .run(request)
      .then(({ exitCode, error }) => {
        shellRan = exitCode === NOT_FOUND;
        throw new SessionRefused(error ?? 'the SFTP server ended');
      })
      .catch((error: unknown) => {
        const absent = error instanceof SessionRefused && !this.#greeting.isOver;
        if (complaints && !absent) output.notice(complaints);
        this.#fail(absent ? new NoSftp(!shellRan || this.#greeting.bytes.length > 0) : error);
      });
  }

  async greet(): Promise<void> {
    const packet = await this.#send(0, INIT, [uint32(3)]);
    const reply = new WireReader(packet.subarray(5));
    while (!reply.finished) {
      this.extensions.add(reply.text());
      // The next field is the extension's version.
      reply.field();
    }
  }

  /** Resolves to the reply's fields, or to undefined for a plain "done" or "no more". */
  async request(type: number, ...fields: Buffer[]): Promise<WireReader | undefined> {
    const id = this.#nextId;
    this.#nextId++;
    const packet = await this.#send(id, type, [uint32(id), ...fields]);
    const reply = new WireReader(packet.subarray(5));
    if (packet[0] !== STATUS) return reply;
    const code = reply.uint32();
    if (code === OK || code === END_OF_FILE) return undefined;
    if (code === NO_SUCH_FILE) throw new FileError('No such file or directory', KINDS[code]);
    const message = reply.finished ? '' : printableLine(reply.text());
    throw new FileError(message || `SFTP error ${code}`, KINDS[code]);
  }

  /** Ends the session at once, and fails what is still waiting. */
  abandon(reason: unknown): void {
    this.#fail(reason);
    this.#stop.abort(reason);
  }

  async close(): Promise<void> {
    this.#outgoing.end();
    if (!this.#over.signal.aborted) await delay(GOODBYE_MS, this.#over.signal);
    this.#stop.abort();
    await this.#ended;
  }

  #send(id: number, type: number, fields: readonly Buffer[]): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      this.#over.signal.throwIfAborted();
      this.#waiting.set(id, { resolve, reject });
      const length = fields.reduce((sum, piece) => sum + piece.length, 1);
      for (const piece of [uint32(length), Buffer.of(type), ...fields]) this.#outgoing.push(piece);
    });
  }

  /** Joins the small pieces of many requests into one write, and passes file data on without copying it. */
  async *#packets(): AsyncGenerator<Buffer> {
    for await (const pieces of this.#outgoing.batches()) {
      let start = 0;
      for (const [at, piece] of pieces.entries()) {
        if (piece.length < LARGE_PIECE) continue;
        yield Buffer.concat(pieces.slice(start, at));
        yield piece;
        start = at + 1;
      }
      yield Buffer.concat(pieces.slice(start));
      await new Promise(setImmediate);
    }
  }

  #pastGreeting(output: Buffer): Buffer | undefined {
    const packets = this.#greeting.skip(output);
    clearTimeout(this.#silence);
    if (packets) return packets;
    const giveUp = (): void => {
      const said = quoted(this.#greeting.bytes.toString().trim());
      this.abandon(new ConnectionLost(`a login script printed ${said}, and no SFTP server followed`));
    };
    if (this.#greeting.isEndless) giveUp();
    else this.#silence = setTimeout(giveUp, GREETING_SILENCE_MS);
    return undefined;
  }

  #receive(output: Buffer): void {
    if (this.#over.signal.aborted) return;
    const chunk = this.#pastGreeting(output);
    if (!chunk) return;
    this.#received.push(chunk);
    this.#receivedBytes += chunk.length;
    if (this.#receivedBytes < this.#neededBytes) return;
    let bytes = Buffer.concat(this.#received);
    for (;;) {
      this.#neededBytes = bytes.length < 4 ? 4 : 4 + bytes.readUInt32BE();
      if (bytes.length >= 4 && (this.#neededBytes < 9 || this.#neededBytes > LARGEST_PACKET)) {
        this.abandon(new ConnectionLost('the host sent something that is not SFTP'));
        return;
      }
      if (bytes.length < this.#neededBytes) break;
      const packet = bytes.subarray(4, this.#neededBytes);
      const id = packet[0] === VERSION ? 0 : packet.readUInt32BE(1);
      this.#waiting.get(id)?.resolve(packet);
      this.#waiting.delete(id);
      bytes = bytes.subarray(this.#neededBytes);
    }
    this.#received = [bytes];
    this.#receivedBytes = bytes.length;
  }

  #fail(reason: unknown): void {
    clearTimeout(this.#silence);
    this.#over.abort(reason);
    this.#outgoing.end();
    for (const { reject } of this.#waiting.values()) reject(this.#over.signal.reason);
    this.#waiting.clear();
  }
}
