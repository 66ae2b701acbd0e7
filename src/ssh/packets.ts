import type { Duplex } from 'node:stream';
import { startTimer } from '../support/abort.js';
import { BannerReader } from './banner.js';
import { Carrier } from './carrier.js';
import type { KeyExchange } from './key-exchange.js';
import { SIGNATURE_ALGORITHMS } from './keys.js';
import { BY_APPLICATION, MESSAGE } from './messages.js';
import type { Pressure } from './session.js';
import { Protocol } from './ssh2.js';
import { message } from './wire.js';

/** What carries SSH's messages to the other side. */
export interface Packets {
  /** One message, whose `data` follows its `head`. Both are copied. */
  send(head: Buffer, data?: Uint8Array): void;
  /** Whether bulk data should wait. */
  congestion(): Pressure;
  /** Sends the last message, if there is one, and frees what is held. */
  end(politely: boolean): void;
}

export interface Algorithms {
  readonly kex: readonly string[];
  readonly hostKey: readonly string[];
  readonly cipher: readonly string[];
  readonly mac: readonly string[];
  readonly compress: readonly string[];
}

/** What the host sent to prove itself in a key exchange. The first exchange's hash names the session. */
export interface HostProof {
  readonly algorithm: string;
  readonly hostKey: Buffer;
  readonly signature: Buffer;
  readonly exchangeHash: Buffer;
}

/** A host key, as ssh2 uses one. */
export interface SigningKey {
  readonly type: string;
  getPublicSSH(): Buffer;
  sign(data: Buffer, digest: string | undefined): Buffer;
}

export interface PacketEvents {
  message(payload: Buffer): void;
  disconnected(reason: number, description: string): void;
  /** The other side broke the protocol, or one of our own callbacks threw this. */
  failed(error: unknown): void;
  /** Some bytes have come, though perhaps no whole message. */
  heard?(): void;
}

/** A client throws unless the host is proven and trusted. A server has its keys, by algorithm. */
type Role =
  | { verifyHost(proof: HostProof): true; readonly hostKeys?: undefined }
  | { readonly hostKeys: Readonly<Record<string, SigningKey>>; readonly verifyHost?: undefined };

export type Handshake = Role & {
  readonly algorithms: Algorithms;
  keyExchange(name: string): KeyExchange | undefined;
  /** The other side has named its software. */
  identified(software: string): void;
  /** What the other side offers for sending to the server, and to the client, before each negotiation. */
  offered?(toServer: Algorithms, toClient: Algorithms): void;
  /** The algorithms that a server takes for logins. */
  readonly signatureAlgorithms?: readonly string[];
  /** After each key exchange. */
  secured(): void;
};

/** When we ask for new keys. Each way is counted by itself, and 0 means no limit of the user's own. */
export interface RekeyLimit {
  readonly bytes: number;
  readonly seconds: number;
}

// RFC 4344 allows one AES key 2^32 blocks, and asks for a rekey before the packets' numbers repeat. ssh does the same.
const MOST_BYTES_FOR_A_KEY = 2 ** 36;
const MOST_PACKETS_FOR_A_KEY = 2 ** 31;
// Bulk data waits for a key exchange to end, so only a peer that never ends one can make this many messages queue.
const MOST_QUEUED_MESSAGES = 10_000;
const KNOWN_MESSAGES: ReadonlySet<number> = new Set(Object.values(MESSAGE));
const USUAL_SIGNATURES = SIGNATURE_ALGORITHMS.filter((name) => name !== 'ssh-rsa');

/** SSH's transport layer over a stream. */
export class EncryptedPackets implements Packets {
  readonly carrier: Carrier;
  readonly #protocol: InstanceType<typeof Protocol>;
  readonly #banner: BannerReader;
  #hasBanner = false;
  #ended = false;
  #congestion: Pressure;
  #relieve = (): void => {};
  #used = { sent: 0, received: 0, packets: 0, queued: 0 };
  #mostBytes = MOST_BYTES_FOR_A_KEY;
  #rekeyTimer: NodeJS.Timeout | undefined;

  constructor(
    stream: Duplex,
    handshake: Handshake,
    private readonly events: PacketEvents,
  ) {
    const { algorithms, keyExchange, verifyHost, hostKeys, identified, offered, secured } = handshake;
    const { kex, hostKey, cipher, mac, compress } = algorithms;
    const direction = { cipher, mac, compress, lang: [] };
    this.#banner = new BannerReader(hostKeys === undefined);
    this.carrier = new Carrier(stream, {
      bytes: (bytes) => this.#parse(bytes),
      heard: () => events.heard?.(),
      drained: () => this.#relieve(),
      failed: events.failed,
      isExchangingKeys: () => this.#protocol.isExchangingKeys,
    });
    this.#protocol = new Protocol({
      ident: 'fansh',
      offer: { kex, serverHostKey: hostKey, cs: direction, sc: direction },
      keyExchange,
      verifyHost,
      server: hostKeys !== undefined,
      hostKeys,
      signatureAlgorithms: handshake.signatureAlgorithms ?? USUAL_SIGNATURES,
      ciphers: this.carrier.ciphers,
      onWrite: this.carrier.write,
      onError: events.failed,
      onHeader: ({ versions }) => identified(versions.software),
      onOffer: ({ kex, serverHostKey: hostKey, cs, sc }) =>
        offered?.({ kex, hostKey, ...cs }, { kex, hostKey, ...sc }),
      onHandshakeComplete: ({ cs, sc }) => {
        this.carrier.secured([cs, sc]);
        this.#used = { sent: 0, received: 0, packets: 0, queued: 0 };
        this.#rekeyTimer?.refresh();
        this.#relieve();
        secured();
      },
      onMessage: (payload, sequenceNumber) => this.#receive(payload, sequenceNumber),
      messageHandlers: { DISCONNECT: (_, reason, description) => events.disconnected(reason, description) },
    });
    this.#protocol.start();
  }

  /** The first line that a server sent before its banner. */
  get greeting(): string {
    return this.#banner.greeting;
  }

  /** The hash of the first key exchange, which a login signs. */
  get sessionId(): Buffer {
    return this.#protocol._kex.sessionID;
  }

  send(head: Buffer, data?: Uint8Array): void {
    if (this.#ended) return;
    if (this.#protocol.isExchangingKeys) {
      this.#used.queued += 1;
      if (this.#used.queued > MOST_QUEUED_MESSAGES) {
        this.events.failed(new Error('the other side does not end a key exchange'));
        return;
      }
    }
    this.#protocol.sendMessage(head, data);
    this.#count('sent', head.length + (data?.length ?? 0));
  }

  /** As in ssh, the limits hold only after the login: some servers allow no rekey before. */
  limitKeys({ bytes, seconds }: RekeyLimit): void {
    if (this.#ended) return;
    this.#mostBytes = Math.min(bytes || Infinity, MOST_BYTES_FOR_A_KEY);
    this.#rekeyTimer = startTimer(seconds * 1000, () => this.#protocol.rekey())?.unref();
  }

  congestion(): Pressure {
    if (this.#ended || !(this.carrier.isBackedUp || this.#protocol.isExchangingKeys)) return undefined;
    this.#congestion ??= new Promise((resolve) => {
      this.#relieve = () => {
        this.#congestion = undefined;
        resolve();
      };
    });
    return this.#congestion;
  }

  end(politely: boolean): void {
    if (this.#ended) return;
    this.#ended = true;
    clearTimeout(this.#rekeyTimer);
    this.#rekeyTimer = undefined;
    if (politely) this.#protocol.disconnect(BY_APPLICATION);
    this.carrier.end();
    // The clean-up waits, since `end` may be called from inside the parser.
    process.nextTick(() => this.#protocol.cleanup());
    this.#relieve();
  }

  #parse(chunk: Buffer): void {
    const bytes = this.#hasBanner ? chunk : this.#banner.take(chunk);
    if (!bytes) return;
    this.#hasBanner = true;
    this.#protocol.parse(bytes, 0, bytes.length);
  }

  #receive(payload: Buffer, sequenceNumber: number): void {
    if (this.#ended) return;
    if (KNOWN_MESSAGES.has(payload[0] ?? 0)) this.events.message(payload);
    else this.send(message(MESSAGE.UNIMPLEMENTED, sequenceNumber));
    this.#count('received', payload.length);
  }

  #count(way: 'sent' | 'received', bytes: number): void {
    const used = this.#used;
    used[way] += bytes;
    this.carrier.count(bytes);
    used.packets += 1;
    const isDue = used.packets > MOST_PACKETS_FOR_A_KEY || used[way] > this.#mostBytes;
    if (isDue && !this.#ended) this.#protocol.rekey();
  }
}
