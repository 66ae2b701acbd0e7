import type { Target } from '../hosts/target.js';
import { affordableHosts } from '../support/descriptors.js';
import { type ConnectAttempt, type Connection, type Connector, Deferred, type Placed } from './connection.js';

/** Keeps each target's connection for the next job. One that fails its probe is replaced by a new login. */
export class KeptConnections<T extends Target> implements Connector<T> {
  readonly #idle = new Map<T, Connection>();
  readonly #mostIdle: number;
  #closed = false;

  constructor(private readonly inner: Connector<T>) {
    // Half of the descriptors stay free for the hosts under way. Hosts beyond that log in each time.
    this.#mostIdle = Math.floor(affordableHosts(inner.descriptors) / 2);
  }

  get descriptors(): number {
    return this.inner.descriptors;
  }

  get mayRunAhead(): boolean {
    return this.inner.mayRunAhead ?? false;
  }

  async connect(host: Placed<T>, attempt: ConnectAttempt): Promise<Connection> {
    if (attempt.isAhead && this.#idle.has(host.target)) throw new Deferred('it is logged in to already');
    const kept = await this.#take(host.target, attempt);
    const connection = kept ?? (await this.inner.connect(host, attempt));
    const close = async (): Promise<void> => {
      const room = !this.#closed && this.#idle.size < this.#mostIdle && !this.#idle.has(host.target);
      if (connection.alive && connection.probe && room) this.#idle.set(host.target, connection);
      else await connection.close();
    };
    return new Proxy(connection, {
      get(real, key: keyof Connection) {
        if (key === 'close') return close;
        const member = real[key === 'discard' ? 'close' : key];
        return typeof member === 'function' ? member.bind(real) : member;
      },
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#idle.values()].map((connection) => connection.close()));
    this.#idle.clear();
    await this.inner.close();
  }

  async #take(
    target: T,
    { purpose = 'commands', isFresh, signal }: ConnectAttempt,
  ): Promise<Connection | undefined> {
    const kept = this.#idle.get(target);
    if (!kept) return undefined;
    this.#idle.delete(target);
    let serves = false;
    try {
      const fits = !isFresh && (kept.onlyFor ?? purpose) === purpose;
      serves = fits && (await kept.probe?.(signal)) === 'ready';
    } finally {
      if (!serves) await kept.close();
    }
    return serves ? kept : undefined;
  }
}
