// Stands in for ssh2's own AES-GCM, which allocates five buffers for a packet and cannot leave its thread.
import type { CipherGCMTypes } from 'node:crypto';
import type { Cipher, Ciphers, Decipher, Inbound, Outbound } from 'ssh2/lib/protocol/Protocol.js';
import { frame, framedLength, type GcmKey, PacketOpener } from './format.js';
import type { Sealer, StreamSealer } from './sealer.js';

/** A link's packets once another thread reads and writes them. */
export interface Elsewhere extends Sealer {
  /** The key for what follows the other side's NEWKEYS. */
  openWith(key: GcmKey): void;
}

/** All that the other thread needs to go on where this one stopped. */
export interface GcmState {
  readonly sending: GcmKey;
  readonly receiving: GcmKey;
  readonly unread: Uint8Array;
}

const isGcm = (name: string): name is CipherGCMTypes => /^aes-\d+-gcm$/.test(name);

export class GcmCiphers implements Ciphers {
  #sealer: Sealer;
  #elsewhere: Elsewhere | undefined;
  #opener: PacketOpener | undefined;
  #decipher: Decipher | undefined;

  constructor(private readonly local: StreamSealer) {
    this.#sealer = local;
  }

  get isBackedUp(): boolean {
    return this.#sealer.isBackedUp;
  }

  /** Undefined leaves another kind of cipher to ssh2. */
  cipher({ seqno, cipherInfo, cipherKey, cipherIV }: Outbound): Cipher | undefined {
    const key = this.#keyOf(cipherInfo.sslName, cipherKey, cipherIV);
    this.local.key = undefined;
    if (!key) return undefined;
    this.#sealer.useKey(key);
    let isFreed = false;
    const cipher: Cipher = {
      outSeqno: seqno,
      allocPacket: (bytes) => frame(this.#sealer.allocate(framedLength(bytes)), bytes),
      encrypt: (packet) => {
        if (isFreed) return;
        this.#sealer.send(packet);
        cipher.outSeqno = (cipher.outSeqno + 1) >>> 0;
      },
      free() {
        isFreed = true;
      },
    };
    return cipher;
  }

  decipher({ seqno, onPayload, decipherInfo, decipherKey, decipherIV }: Inbound): Decipher | undefined {
    const key = this.#keyOf(decipherInfo.sslName, decipherKey, decipherIV);
    this.#opener = undefined;
    this.#decipher = undefined;
    if (!key) return undefined;
    const opener = new PacketOpener(key);
    if (this.#elsewhere) this.#elsewhere.openWith(key);
    else this.#opener = opener;
    this.#decipher = {
      inSeqno: seqno,
      _onPayload: onPayload,
      decrypt: (bytes, from, to) => {
        let verdict: ReturnType<Inbound['onPayload']>;
        const read = opener.read(bytes.subarray(from, to), (payload) => {
          verdict = this.deliver(payload);
          return verdict === undefined;
        });
        return verdict || from + read;
      },
      free() {},
    };
    return this.#decipher;
  }

  /** Gives ssh2 a payload. ssh2 answers false once it has taken new keys into use. */
  deliver(payload: Buffer): ReturnType<Inbound['onPayload']> {
    const decipher = this.#decipher;
    if (!decipher) throw new Error('a packet has no key');
    decipher.inSeqno = (decipher.inSeqno + 1) >>> 0;
    return decipher._onPayload(payload);
  }

  get canMove(): boolean {
    return this.local.key !== undefined && this.#opener !== undefined;
  }

  /** This thread forgets the keys, so that no nonce can be used twice. */
  move<Place extends Elsewhere>(take: (state: GcmState) => Place): Place {
    const sending = this.local.key;
    const opener = this.#opener;
    if (!sending || !opener) throw new Error('this link cannot move');
    this.local.key = undefined;
    this.#opener = undefined;
    const place = take({ sending, receiving: opener.key, unread: Uint8Array.from(opener.unread) });
    this.#sealer = place;
    this.#elsewhere = place;
    return place;
  }

  #keyOf(algorithm: string, key: Buffer, nonce: Buffer): GcmKey | undefined {
    if (isGcm(algorithm)) return { algorithm, key: Uint8Array.from(key), nonce: Uint8Array.from(nonce) };
    if (this.#elsewhere) throw new Error('the kind of cipher changed during a rekey');
    return undefined;
  }
}
