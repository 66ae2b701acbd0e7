// What the main thread and a link worker tell each other. Each posts a list of these, once in a turn.
import type { MessagePort, Worker } from 'node:worker_threads';
import type { GcmState } from '../gcm/ciphers.js';
import type { GcmKey } from '../gcm/format.js';

export type ToWorker =
  /** The worker owns this descriptor from now on. */
  | { readonly kind: 'adopt'; readonly fd: number; readonly state: GcmState }
  /** Whole packets, not yet encrypted. */
  | { readonly kind: 'send'; readonly block: Uint8Array }
  | { readonly kind: 'sending-key' | 'receiving-key'; readonly key: GcmKey }
  /** The main thread has dealt with payloads of this weight. */
  | { readonly kind: 'taken'; readonly weight: number }
  | { readonly kind: 'close' };

export type FromWorker =
  | { readonly kind: 'payloads'; readonly payloads: readonly Uint8Array[]; readonly weight: number }
  /** The kernel has the block's packets. */
  | { readonly kind: 'written'; readonly block: Uint8Array }
  | { readonly kind: 'end' }
  | {
      readonly kind: 'socket-error';
      readonly error: Pick<NodeJS.ErrnoException, 'message' | 'code' | 'errno'>;
    }
  | { readonly kind: 'bad-packet'; readonly message: string };

export type Batch<Message> = readonly (readonly [link: number, message: Message])[];

/** The memory under `transferred` goes to the other thread, and is gone from this one. */
export type Post<Message> = (link: number, message: Message, transferred?: readonly Uint8Array[]) => void;

export function batching<Message>(port: MessagePort | Worker): Post<Message> {
  const batch: [number, Message][] = [];
  const transfers: ArrayBuffer[] = [];
  const flush = (): void => port.postMessage(batch.splice(0), transfers.splice(0));
  return (link, message, transferred = []) => {
    if (batch.length === 0) setImmediate(flush);
    batch.push([link, message]);
    for (const { buffer } of transferred) transfers.push(buffer as ArrayBuffer);
  };
}

/** Buffers arrive as plain arrays of bytes. */
export const asBuffer = ({ buffer, byteOffset, length }: Uint8Array): Buffer =>
  Buffer.from(buffer, byteOffset, length);
