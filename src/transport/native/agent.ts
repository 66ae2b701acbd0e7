import { createPrivateKey, randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import { publicKeyOf, signWith, typeOf } from '../../ssh/keys.js';
import type { HostProof } from '../../ssh/packets.js';
import { field, fieldSplitter, message, WireReader } from '../../ssh/wire.js';
import { connectUnix } from '../../support/unix-socket.js';

const LIST_KEYS = 11;
const KEYS = 12;
const SIGN = 13;
const SIGNATURE = 14;
const EXTENSION = 27;
const SIGN_FLAGS: Readonly<Record<string, number>> = { 'rsa-sha2-256': 2, 'rsa-sha2-512': 4 };
export const LONGEST_AGENT_MESSAGE = 256 * 1024;
const ED25519_PKCS8_PREFIX = '302e020100300506032b657004220420';

export type Session = Omit<HostProof, 'algorithm'>;

/** One connection to an ssh-agent. It answers requests in order. */
export class Agent {
  #socket: Promise<Socket | undefined> | undefined;
  #isBound = false;
  readonly #closed = new AbortController();
  readonly #waiting: ((reply: Buffer | undefined) => void)[] = [];

  constructor(private readonly path: string) {}

  /** Undefined if the agent cannot be reached. */
  async publicKeys(): Promise<Buffer[] | undefined> {
    const reply = await this.request(message(LIST_KEYS));
    if (!reply) return undefined;
    if (reply[0] !== KEYS) return [];
    const fields = new WireReader(reply.subarray(1));
    const keys: Buffer[] = [];
    for (let left = fields.uint32(); left > 0; left--) {
      keys.push(fields.field());
      fields.field(); // comment
    }
    return keys;
  }

  /** Undefined when the agent refuses. */
  async sign(publicKey: Buffer, data: Buffer, algorithm: string): Promise<Buffer | undefined> {
    const reply = await this.request(message(SIGN, publicKey, data, SIGN_FLAGS[algorithm] ?? 0));
    const signature = reply?.[0] === SIGNATURE ? new WireReader(reply.subarray(1)).field() : undefined;
    return signature && typeOf(signature) === algorithm ? signature : undefined;
  }

  /** Tells the agent which host this connection serves. As in ssh, it does not matter if the agent knows no such thing. */
  bind({ hostKey, exchangeHash, signature }: Session, isForwarded: boolean): this {
    void this.request(
      message(EXTENSION, 'session-bind@openssh.com', hostKey, exchangeHash, signature, isForwarded),
    );
    this.#isBound = true;
    return this;
  }

  /** Undefined if the agent is gone. */
  async request(payload: Buffer): Promise<Buffer | undefined> {
    // A new connection would be free of the binding.
    if (this.#isBound && !this.#socket) return undefined;
    this.#socket ??= this.#connect();
    const socket = await this.#socket;
    if (!socket || socket.destroyed) return undefined;
    socket.ref().write(field(payload));
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  close(): void {
    this.#closed.abort();
    void this.#socket?.then((socket) => socket?.destroy());
  }

  async #connect(): Promise<Socket | undefined> {
    const socket = await connectUnix(this.path, this.#closed.signal);
    if (!socket) this.#socket = undefined;
    const receive = fieldSplitter(LONGEST_AGENT_MESSAGE, (reply) => this.#waiting.shift()?.(reply));
    return socket
      ?.on('data', (chunk) => {
        try {
          receive(chunk);
        } catch {
          socket.destroy();
        }
        if (this.#waiting.length === 0) socket.unref();
      })
      .on('close', () => {
        this.#socket = undefined;
        for (const resolve of this.#waiting.splice(0)) resolve(undefined);
      });
  }
}

/** A connection for a host that nobody has heard of. The agent shows it only the keys that `ssh-add -h` did not limit. */
export function boundToStranger(path: string): Agent {
  const der = Buffer.concat([Buffer.from(ED25519_PKCS8_PREFIX, 'hex'), randomBytes(32)]);
  const key = createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
  const exchangeHash = randomBytes(32);
  const session = {
    hostKey: publicKeyOf(key),
    exchangeHash,
    signature: signWith(key, 'ssh-ed25519', exchangeHash),
  };
  return new Agent(path).bind(session, false);
}
