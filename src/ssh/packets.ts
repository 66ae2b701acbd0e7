import type { Duplex } from 'node:stream';
import { gatherWrites } from './gather-writes.js';
import type { KeyExchange } from './key-exchange.js';
import { BY_APPLICATION } from './messages.js';
import type { Pressure } from './session.js';
import { Protocol } from './ssh2.js';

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
}

/** A client throws unless the host is proven and trusted. A server has its keys, by algorithm. */
type Role =
  | { verifyHost(proof: HostProof): void; readonly hostKeys?: undefined }
  | { readonly hostKeys: Readonly<Record<string, SigningKey>>; readonly verifyHost?: undefined };

export type Handshake = Role & {
  readonly algorithms: Algorithms;
  keyExchange(name: string): KeyExchange | undefined;
  /** The other side has named its software. */
  identified(software: string): void;
  /** After each key exchange. */
  secured(): void;
};

/** SSH's transport layer over a stream. */
export class EncryptedPackets implements Packets {
  readonly #protocol: InstanceType<typeof Protocol>;
  #ended = false;
  #congestion: Pressure;
  #relieve = (): void => {};

  constructor(
    private readonly stream: Duplex,
    { algorithms, keyExchange, verifyHost, hostKeys, identified, secured }: Handshake,
    events: PacketEvents,
  ) {
    const { kex, hostKey, cipher, mac, compress } = algorithms;
    const direction = { cipher, mac, compress, lang: [] };
    const write = gatherWrites(stream);
    this.#protocol = new Protocol({
      ident: 'fansh',
      offer: { kex, serverHostKey: hostKey, cs: direction, sc: direction },
      keyExchange,
      verifyHost,
      server: hostKeys !== undefined,
      hostKeys,
      onWrite: write,
      onError: events.failed,
      onHeader: ({ versions }) => identified(versions.software),
      onHandshakeComplete: () => {
        this.#relieve();
        secured();
      },
      onMessage: (payload) => this.#ended || events.message(payload),
      messageHandlers: { DISCONNECT: (_, reason, description) => events.disconnected(reason, description) },
    });
    this.#protocol.start();
    stream.on('drain', () => this.#relieve());
    stream.on('data', (chunk: Buffer) => {
      try {
        if (!this.#ended) this.#protocol.parse(chunk, 0, chunk.length);
      } catch (error) {
        events.failed(error);
      }
    });
  }

  /** The hash of the first key exchange, which a login signs. */
  get sessionId(): Buffer {
    return this.#protocol._kex.sessionID;
  }

  send(head: Buffer, data?: Uint8Array): void {
    if (!this.#ended) this.#protocol.sendMessage(head, data);
  }

  congestion(): Pressure {
    if (this.#ended || !(this.stream.writableNeedDrain || this.#protocol.isExchangingKeys)) return undefined;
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
    if (politely) this.#protocol.disconnect(BY_APPLICATION);
    // Not at once, since this may be called from inside the parser.
    process.nextTick(() => this.#protocol.cleanup());
    this.#relieve();
  }
}
