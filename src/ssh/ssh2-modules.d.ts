// ssh2's transport layer, as patches/ssh2.patch leaves it. It is not ssh2's public interface, so the version is pinned.
declare module 'ssh2/lib/protocol/Protocol.js' {
  interface Direction {
    cipher: readonly string[];
    mac: readonly string[];
    compress: readonly string[];
    lang: readonly string[];
  }

  export interface ProtocolConfig {
    ident: string;
    server: boolean;
    hostKeys: Readonly<Record<string, import('./packets.js').SigningKey>> | undefined;
    offer: { kex: readonly string[]; serverHostKey: readonly string[]; cs: Direction; sc: Direction };
    onWrite(bytes: Buffer): void;
    onError(error: unknown): void;
    onHeader(header: { versions: { software: string } }): void;
    onHandshakeComplete(): void;
    onOffer(theirs: ProtocolConfig['offer']): void;
    onMessage(payload: Buffer, sequenceNumber: number): void;
    messageHandlers: { DISCONNECT(protocol: Protocol, reason: number, description: string): void };
    /** Undefined leaves the method to ssh2. */
    keyExchange(name: string): import('./key-exchange.js').KeyExchange | undefined;
    verifyHost: ((proof: import('./packets.js').HostProof) => true) | undefined;
    signatureAlgorithms: readonly string[];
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
