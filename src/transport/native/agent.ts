import { createConnection, type Socket } from 'node:net';
import { field, uint32, WireReader } from '../../support/wire.js';

const LIST_KEYS = 11;
const KEYS = 12;
const SIGN = 13;
const SIGNATURE = 14;
const SIGN_FLAGS: Readonly<Record<string, number>> = { 'rsa-sha2-256': 2, 'rsa-sha2-512': 4 };

/**
 * An ssh-agent client on one connection. ssh2's own opens a connection for each request, and hides the
 * certificates and hardware keys whose presence decides the transport.
 */
export class Agent {
  #socket: Socket | undefined;
  #received: Buffer = Buffer.alloc(0);
  readonly #waiting: ((reply: Buffer | undefined) => void)[] = [];

  constructor(private readonly path: string) {}

  /** An agent that cannot be reached has no keys. */
  async publicKeys(): Promise<Buffer[]> {
    const reply = await this.#request(LIST_KEYS, [], KEYS);
    const keys: Buffer[] = [];
    for (let left = reply?.uint32() ?? 0; reply && left > 0; left--) {
      keys.push(reply.field());
      reply.field();
    }
    return keys;
  }

  /** Undefined when the agent refuses. */
  async sign(publicKey: Buffer, data: Buffer, algorithm: string): Promise<Buffer | undefined> {
    const flags = uint32(SIGN_FLAGS[algorithm] ?? 0);
    const reply = await this.#request(SIGN, [field(publicKey), field(data), flags], SIGNATURE);
    const signature = reply && new WireReader(reply.field());
    return signature?.text() === algorithm ? signature.field() : undefined;
  }

  close(): void {
    this.#socket?.destroy();
  }

  async #request(type: number, fields: Buffer[], expected: number): Promise<WireReader | undefined> {
    this.#socket ??= this.#connect();
    this.#socket.ref().write(field(Buffer.concat([Buffer.of(type), ...fields])));
    const reply = await new Promise<Buffer | undefined>((resolve) => this.#waiting.push(resolve));
    return reply?.[0] === expected ? new WireReader(reply.subarray(1)) : undefined;
  }

  #connect(): Socket {
    return createConnection({ path: this.path })
      .on('data', (chunk) => this.#receive(chunk))
      .on('error', () => {})
      .on('close', () => {
        this.#socket = undefined;
        this.#received = Buffer.alloc(0);
        for (const resolve of this.#waiting.splice(0)) resolve(undefined);
      });
  }

  #receive(chunk: Buffer): void {
    let bytes = Buffer.concat([this.#received, chunk]);
    while (bytes.length >= 4 && bytes.length >= 4 + bytes.readUInt32BE()) {
      const end = 4 + bytes.readUInt32BE();
      this.#waiting.shift()?.(bytes.subarray(4, end));
      bytes = bytes.subarray(end);
    }
    this.#received = bytes;
    if (this.#waiting.length === 0) this.#socket?.unref();
  }
}
