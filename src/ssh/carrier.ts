import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { borrowReads, lendsReads } from '../support/lent-reads.js';
import { traffic } from '../support/traffic.js';
import type { Write } from './gather-writes.js';
import { GcmCiphers } from './gcm/ciphers.js';
import { StreamSealer } from './gcm/sealer.js';
import { NEWKEYS } from './messages.js';
import type { LinkThread } from './workers/link-thread.js';
import type { MovedLink } from './workers/moved-link.js';

/** The transport layer, as its carrier sees it. */
export interface Carried {
  /** Takes bytes that are not yet decrypted. An error from here fails the link. */
  bytes(bytes: Buffer): void;
  heard(): void;
  drained(): void;
  failed(error: unknown): void;
  isExchangingKeys(): boolean;
}

const BULK_BYTES = 1024 * 1024;
const NOTHING = Buffer.alloc(0);

/** Reads and writes a link's stream: on this thread, until it is moved to a worker. */
export class Carrier {
  readonly ciphers: GcmCiphers;
  readonly write: Write;
  /** Told of each MiB or so that the link has carried. */
  onBulk: ((bytes: number) => void) | undefined;
  #uncounted = 0;
  #isAes = false;
  #isCompressed = false;
  #hasEnded = false;
  #destination: LinkThread | undefined;
  #moved: MovedLink | undefined;

  constructor(
    readonly stream: Duplex,
    private readonly carried: Carried,
  ) {
    const sealer = new StreamSealer(stream);
    this.ciphers = new GcmCiphers(sealer);
    this.write = sealer.write;
    stream.on('drain', carried.drained).on('data', (bytes: Buffer) => this.#read(bytes));
    // With no cipher, or with ChaCha20, ssh2 keeps the bytes that it is given. A key exchange may change the cipher.
    borrowReads(stream, (bytes) =>
      this.#read(this.#isAes && !carried.isExchangingKeys() ? bytes : Buffer.from(bytes)),
    );
  }

  /** A link that is about to move must run dry first. */
  get isBackedUp(): boolean {
    return this.ciphers.isBackedUp || (this.#destination !== undefined && this.stream.writableLength > 0);
  }

  /** A worker must see where keys change, which compression would hide. */
  get canMove(): boolean {
    return !this.#hasEnded && !this.#isCompressed && this.ciphers.canMove && lendsReads(this.stream);
  }

  /** After each key exchange. */
  secured(directions: readonly { cipher: string; compress: string }[]): void {
    const isCompressed = directions.some(({ compress }) => compress !== 'none');
    this.#isAes = directions.every(({ cipher }) => cipher.startsWith('aes'));
    if (isCompressed && this.#moved) throw new Error('compression began during a rekey');
    this.#isCompressed = isCompressed;
    if (this.#destination) setImmediate(() => this.#move());
  }

  count(bytes: number): void {
    this.#uncounted += bytes;
    if (this.#uncounted < BULK_BYTES) return;
    traffic.emit('bulk');
    this.onBulk?.(this.#uncounted);
    this.#uncounted = 0;
  }

  /** The link moves as soon as nothing is half done, or stays if it cannot. */
  moveTo(thread: LinkThread): void {
    this.#destination = thread;
    this.#move();
  }

  /** Nothing more is passed on. */
  end(): void {
    this.#hasEnded = true;
  }

  /** Resolves once the kernel has all that was sent, or the stream is closed. Undefined if there is no need to wait. */
  flush(): Promise<unknown> | undefined {
    const { stream } = this;
    if (this.#moved) return this.#moved.written();
    while (stream.writableCorked) stream.uncork();
    if (stream.writableLength === 0 || !(stream instanceof Socket)) return undefined;
    return new Promise((resolve) => stream.end().once('finish', resolve).once('close', resolve));
  }

  #move(): void {
    const { stream } = this;
    const thread = this.#destination;
    if (!thread || this.carried.isExchangingKeys()) return;
    const canMove = this.canMove && lendsReads(stream) && stream.writable && !thread.hasEnded;
    if (canMove && stream.writableLength > 0) {
      this.write(NOTHING, () => setImmediate(() => this.#move()));
      return;
    }
    const fd = canMove && stream.readableLength === 0 ? thread.duplicate(stream) : undefined;
    this.#destination = undefined;
    if (canMove && fd !== undefined)
      this.#moved = this.ciphers.move((state) =>
        thread.adopt(stream, fd, state, {
          payloads: (payloads) => this.#deliver(payloads),
          written: this.carried.drained,
          failed: this.carried.failed,
        }),
      );
    this.carried.drained();
  }

  #read(bytes: Buffer): void {
    if (!this.#hasEnded) this.carried.heard();
    if (this.#hasEnded) return;
    try {
      if (this.#moved) throw new Error('two threads read one link');
      this.carried.bytes(bytes);
    } catch (error) {
      this.carried.failed(error);
    }
  }

  #deliver(payloads: readonly Buffer[]): void {
    this.carried.heard();
    try {
      for (const payload of payloads) {
        if (this.#hasEnded) return;
        const tookNewKeys = this.ciphers.deliver(payload) === false;
        // The worker waits for a key after each NEWKEYS, and would wait for ever.
        if (payload[0] === NEWKEYS && !tookNewKeys)
          throw new Error('the other side changed keys without a key exchange');
      }
    } catch (error) {
      this.carried.failed(error);
    }
  }
}
