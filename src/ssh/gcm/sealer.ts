import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { BufferPool } from '../../support/buffer-pool.js';
import { once } from '../../support/memo.js';
import { gatherWrites, type Write } from '../gather-writes.js';
import { type GcmKey, seal, TAG_BYTES } from './format.js';

/** Encrypts the packets of one link and sends them, on this thread or on another. */
export interface Sealer {
  /** Whether bulk data should wait. */
  readonly isBackedUp: boolean;
  useKey(key: GcmKey): void;
  /** Room for one packet, which must be sent before any other is allocated, by any link. */
  allocate(bytes: number): Buffer;
  send(packet: Buffer): void;
}

/** A channel's data, with all that goes around it. */
export const FULL_PACKET_BYTES = 32 * 1024 + 64;
const LARGE_PACKET_BYTES = 8 * 1024;
const TURN_BYTES = 512 * 1024;
const MOST_QUEUED_BYTES = 16 * 1024 * 1024;

/** How much a link may queue. Large turns save system calls, and are for as long as all links together hold little. */
export const turnBytes = ({ lentBytes }: BufferPool): number =>
  lentBytes < MOST_QUEUED_BYTES ? TURN_BYTES : FULL_PACKET_BYTES;

const pool = new BufferPool(FULL_PACKET_BYTES);
const plain = once(() => Buffer.allocUnsafeSlow(FULL_PACKET_BYTES));

// What is transferred to a closed port is freed at once. Left to the collector, it would pile up to 32 MB a thread.
const nowhere = once(() => {
  const { port1 } = new MessageChannel();
  port1.close();
  return port1;
});

export class StreamSealer implements Sealer {
  readonly write: Write;
  key: GcmKey | undefined;

  constructor(private readonly stream: Duplex) {
    this.write = gatherWrites(stream);
  }

  get isBackedUp(): boolean {
    return (
      this.stream.writableNeedDrain && this.stream.writableLength >= (this.#recycles ? turnBytes(pool) : 0)
    );
  }

  /** Other streams may call back while they still hold the bytes. */
  get #recycles(): boolean {
    return this.key !== undefined && this.stream instanceof Socket;
  }

  useKey(key: GcmKey): void {
    this.key = key;
  }

  allocate(bytes: number): Buffer {
    return isPooled(bytes) ? plain().subarray(0, bytes) : Buffer.allocUnsafe(bytes);
  }

  send(packet: Buffer): void {
    if (!this.key) throw new Error('a packet has no key');
    const length = packet.length + TAG_BYTES;
    const lent = this.#recycles && isPooled(length) ? pool.take() : undefined;
    const sealed = lent?.subarray(0, length) ?? Buffer.allocUnsafe(length);
    const garbage = seal(this.key, packet, sealed);
    if (lent) nowhere().postMessage(null, [garbage.buffer as ArrayBuffer]);
    this.write(sealed, lent && (() => pool.giveBack(lent)));
  }
}

const isPooled = (bytes: number): boolean => bytes >= LARGE_PACKET_BYTES && bytes <= FULL_PACKET_BYTES;
