// ssh2's transport layer, as patches/ssh2.patch leaves it. It is not ssh2's public interface, so the version is pinned.
declare module 'ssh2/lib/protocol/Protocol.js' {
  interface Direction {
    cipher: readonly string[];
    mac: readonly string[];
    compress: readonly string[];
    lang: readonly string[];
  }

  export interface Outbound {
    seqno: number;
    cipherInfo: { sslName: string };
    cipherKey: Buffer;
    cipherIV: Buffer;
  }

  export interface Inbound {
    seqno: number;
    decipherInfo: { sslName: string };
    decipherKey: Buffer;
    decipherIV: Buffer;
    /** False once new keys are in use, and a number after a fatal error. */
    onPayload(payload: Buffer): false | number | undefined;
  }

  export interface Cipher {
    outSeqno: number;
    /** A whole packet, whose payload starts at its sixth byte. */
    allocPacket(payloadBytes: number): Buffer;
    encrypt(packet: Buffer): void;
    free(): void;
  }

  export interface Decipher {
    inSeqno: number;
    /** ssh2 replaces this for the time of a key exchange. */
    _onPayload: Inbound['onPayload'];
    /** Returns how far it read. */
    decrypt(bytes: Buffer, from: number, to: number): number;
    free(): void;
  }

  /** Undefined leaves the cipher to ssh2. */
  export interface Ciphers {
    cipher(keys: Outbound): Cipher | undefined;
    decipher(keys: Inbound): Decipher | undefined;
  }

  export interface ProtocolConfig {
    ident: string;
    server: boolean;
    hostKeys: Readonly<Record<string, import('./packets.js').SigningKey>> | undefined;
    offer: { kex: readonly string[]; serverHostKey: readonly string[]; cs: Direction; sc: Direction };
    onWrite(bytes: Buffer): void;
    onError(error: unknown): void;
    onHeader(header: { versions: { software: string } }): void;
    onHandshakeComplete(chosen: Record<'cs' | 'sc', { cipher: string; compress: string }>): void;
    onOffer(theirs: ProtocolConfig['offer']): void;
    onMessage(payload: Buffer, sequenceNumber: number): void;
    messageHandlers: { DISCONNECT(protocol: Protocol, reason: number, description: string): void };
    /** Undefined leaves the method to ssh2. */
    keyExchange(name: string): import('./key-exchange.js').KeyExchange | undefined;
    verifyHost: ((proof: import('./packets.js').HostProof) => true) | undefined;
    signatureAlgorithms: readonly string[];
    ciphers: Ciphers;
  }

  export default class Protocol {
    constructor(config: ProtocolConfig);
    readonly isExchangingKeys: boolean;
    readonly _kex: { readonly sessionID: Buffer };
    start(): void;
    parse(chunk: Buffer, from: number, to: number): void;
    sendMessage(head: Uint8Array, data?: Uint8Array): void;
    rekey(): void;
    disconnect(reason: number): void;
    cleanup(): void;
  }
}

declare module 'ssh2/lib/protocol/keyParser.js' {
  import type { ParsedKey } from 'ssh2';

  const keyParser: { parseKey(data: Buffer | string, passphrase?: string): ParsedKey | Error };
  export default keyParser;
}
