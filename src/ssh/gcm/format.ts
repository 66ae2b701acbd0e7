/*
 * SSH's packets under AES-GCM (RFC 5647, as OpenSSH's PROTOCOL amends it). A packet is its length in the clear, then
 * the padding's length, the payload and the padding, encrypted, and then the tag. The cipher is Node's.
 */
import { type CipherGCMTypes, createCipheriv, createDecipheriv, randomFillSync } from 'node:crypto';

/** The key of one direction. Its nonce counts the packets, so exactly one holder may use it. */
export interface GcmKey {
  readonly algorithm: CipherGCMTypes;
  readonly key: Uint8Array;
  readonly nonce: Uint8Array;
}

export const TAG_BYTES = 16;
const LENGTH_BYTES = 4;
const BLOCK_BYTES = 16;
const LEAST_PADDING = 4;
const LONGEST_PACKET = 256 * 1024;
const TAGGED = { authTagLength: TAG_BYTES };

// Asking for a few random bytes takes a tenth as long as encrypting a whole packet.
const padding = { bytes: Buffer.alloc(4096), used: 4096 };

/** The bytes of a packet with this payload, less its tag. */
export function framedLength(payloadBytes: number): number {
  return LENGTH_BYTES + Math.ceil((1 + payloadBytes + LEAST_PADDING) / BLOCK_BYTES) * BLOCK_BYTES;
}

/** Fills in all of a packet but its payload. */
export function frame(packet: Buffer, payloadBytes: number): Buffer {
  const end = LENGTH_BYTES + 1 + payloadBytes;
  packet.writeUInt32BE(packet.length - LENGTH_BYTES);
  packet[LENGTH_BYTES] = packet.length - end;
  if (padding.used + packet.length - end > padding.bytes.length) {
    randomFillSync(padding.bytes);
    padding.used = 0;
  }
  padding.used += padding.bytes.copy(packet, end, padding.used);
  return packet;
}

/** The packets that stand one after the other in a block. */
export function* packetsIn(block: Buffer): Iterable<Buffer> {
  for (let at = 0, end = 0; at < block.length; at = end) {
    end = at + LENGTH_BYTES + block.readUInt32BE(at);
    yield block.subarray(at, end);
  }
}

/** Writes the encrypted packet and its tag into `sealed`. Returns the cipher's own buffer, which is garbage. */
export function seal({ algorithm, key, nonce }: GcmKey, packet: Buffer, sealed: Buffer): Buffer {
  const cipher = createCipheriv(algorithm, key, nonce, TAGGED);
  advance(nonce);
  const length = packet.subarray(0, LENGTH_BYTES);
  const encrypted = cipher.setAAD(length).update(packet.subarray(LENGTH_BYTES));
  cipher.final();
  sealed.set(length);
  sealed.set(encrypted, LENGTH_BYTES);
  sealed.set(cipher.getAuthTag(), packet.length);
  return encrypted;
}

/** Cuts what arrives into packets, and decrypts them. It keeps none of the bytes that it is given. */
export class PacketOpener {
  #part = Buffer.alloc(LENGTH_BYTES);
  #filled = 0;

  constructor(readonly key: GcmKey) {}

  /** The start of a packet whose rest has not come. */
  get unread(): Buffer {
    return this.#part.subarray(0, this.#filled);
  }

  /** Passes on each payload until `goesOn` says no, and returns how far it read. Throws if a packet is not genuine. */
  read(bytes: Buffer, goesOn: (payload: Buffer) => boolean): number {
    let at = 0;
    while (at < bytes.length) {
      const left = bytes.length - at;
      const whole = this.#filled === 0 && left >= LENGTH_BYTES ? sealedLength(bytes, at) : Infinity;
      let sealed: Buffer;
      if (whole <= left) {
        sealed = bytes.subarray(at, at + whole);
        at += whole;
      } else {
        at += this.#gather(bytes, at);
        if (this.#filled < LENGTH_BYTES || this.#filled < sealedLength(this.#part, 0)) continue;
        sealed = this.unread;
        this.#filled = 0;
      }
      if (!goesOn(open(this.key, sealed))) break;
    }
    return at;
  }

  #gather(bytes: Buffer, at: number): number {
    const wanted = this.#filled < LENGTH_BYTES ? LENGTH_BYTES : sealedLength(this.#part, 0);
    if (this.#part.length < wanted) this.#part = Buffer.concat([this.unread], wanted);
    const taken = bytes.copy(this.#part, this.#filled, at, at + wanted - this.#filled);
    this.#filled += taken;
    return taken;
  }
}

function sealedLength(bytes: Buffer, at: number): number {
  const length = bytes.readUInt32BE(at);
  if (length === 0 || length > LONGEST_PACKET || length % BLOCK_BYTES !== 0)
    throw new Error('Bad packet length');
  return LENGTH_BYTES + length + TAG_BYTES;
}

function open({ algorithm, key, nonce }: GcmKey, sealed: Buffer): Buffer {
  const decipher = createDecipheriv(algorithm, key, nonce, TAGGED);
  advance(nonce);
  decipher.setAAD(sealed.subarray(0, LENGTH_BYTES)).setAuthTag(sealed.subarray(-TAG_BYTES));
  const plain = decipher.update(sealed.subarray(LENGTH_BYTES, -TAG_BYTES));
  // final() checks the tag.
  decipher.final();
  const paddingBytes = plain[0] ?? 0;
  if (paddingBytes < LEAST_PADDING || paddingBytes >= plain.length) throw new Error('Bad padding length');
  return plain.subarray(1, plain.length - paddingBytes);
}

/** The last eight bytes are the counter. */
function advance(nonce: Uint8Array): void {
  for (let at = nonce.length - 1; at >= nonce.length - 8; at--) {
    nonce[at] = (nonce[at] ?? 0) + 1;
    if (nonce[at] !== 0) return;
  }
}
