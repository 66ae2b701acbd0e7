import type { Socket } from 'node:net';
import { BufferPool } from '../../support/buffer-pool.js';
import type { Elsewhere } from '../gcm/ciphers.js';
import type { GcmKey } from '../gcm/format.js';
import { FULL_PACKET_BYTES, turnBytes } from '../gcm/sealer.js';
import { asBuffer, type FromWorker, type ToWorker } from './messages.js';

export interface MovedLinkEvents {
  payloads(payloads: readonly Buffer[]): void;
  /** Some of what was queued has been written. */
  written(): void;
  failed(error: unknown): void;
}

const blocks = new BufferPool(2 * FULL_PACKET_BYTES);
const COPIED_BYTES = 4096;

/**
 * The main thread's side of a link that a worker carries. The socket stays open here, idle, and still stands for the
 * link: it ends and fails as the worker's does, and destroying it closes the worker's too.
 */
export class MovedLink implements Elsewhere {
  #block: Buffer | undefined;
  #filled = 0;
  #unwritten = 0;
  #blocksAway = 0;
  #markWritten = (): void => {};

  constructor(
    private readonly socket: Socket,
    private readonly post: (message: ToWorker, transferred?: readonly Uint8Array[]) => void,
    private readonly events: MovedLinkEvents,
  ) {
    socket.pause().once('close', () => {
      for (; this.#blocksAway > 0; this.#blocksAway--) blocks.giveBack();
      post({ kind: 'close' });
      this.#markWritten();
    });
  }

  get isBackedUp(): boolean {
    // One turn is on its way to the worker while the other is written.
    return this.#unwritten >= 2 * turnBytes(blocks);
  }

  useKey(key: GcmKey): void {
    this.#flush();
    this.post({ kind: 'sending-key', key });
  }

  openWith(key: GcmKey): void {
    this.post({ kind: 'receiving-key', key });
  }

  allocate(bytes: number): Buffer {
    if (this.#block && this.#filled + bytes > this.#block.length) this.#flush();
    if (!this.#block) {
      this.#block = bytes > blocks.size ? Buffer.allocUnsafeSlow(bytes) : blocks.take();
      process.nextTick(() => this.#flush());
    }
    return this.#block.subarray(this.#filled, this.#filled + bytes);
  }

  send(packet: Buffer): void {
    this.#filled += packet.length;
    this.#unwritten += packet.length;
  }

  /** Resolves once the kernel has all that was sent, or the socket is closed. */
  async written(): Promise<void> {
    if (this.#unwritten === 0 || this.socket.destroyed) return;
    await new Promise<void>((resolve) => {
      this.#markWritten = resolve;
    });
  }

  take(message: FromWorker): void {
    if (this.socket.destroyed) return;
    if (message.kind === 'payloads') {
      this.events.payloads(message.payloads.map(asBuffer));
      this.post({ kind: 'taken', weight: message.weight });
    } else if (message.kind === 'written') this.#written(message.block);
    else if (message.kind === 'end') this.socket.emit('end');
    else if (message.kind === 'bad-packet') this.events.failed(new Error(message.message));
    else this.socket.destroy(Object.assign(new Error(), message.error));
  }

  /** The worker is gone, and the link's keys with it. */
  lose(): void {
    this.socket.destroy(new Error('a worker thread ended'));
  }

  #written({ buffer, length }: Uint8Array): void {
    if (buffer.byteLength === blocks.size) {
      this.#blocksAway--;
      blocks.giveBack(Buffer.from(buffer));
    }
    this.#unwritten -= length;
    if (this.#unwritten === 0) this.#markWritten();
    this.events.written();
  }

  #flush(): void {
    const whole = this.#block;
    if (!whole) return;
    const filled = whole.subarray(0, this.#filled);
    this.#block = undefined;
    this.#filled = 0;
    const isPooled = whole.length === blocks.size;
    const isKept = isPooled && (filled.length < COPIED_BYTES || this.socket.destroyed);
    const block = isKept ? new Uint8Array(filled) : filled;
    if (isKept) blocks.giveBack(whole);
    else if (isPooled) this.#blocksAway++;
    this.post({ kind: 'send', block }, [block]);
  }
}
