import type { Target } from '../hosts/target.js';
import { affordableHosts } from '../support/descriptors.js';
import type { ConnectAttempt, Connection, Connector, Host } from './connection.js';

/** Keeps each target's connection for the next job. One that has died is replaced before a command is sent. */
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

  async connect(host: Host<T>, attempt: ConnectAttempt): Promise<Connection> {
    const kept = this.#idle.get(host.target);
    this.#idle.delete(host.target);
    const { purpose = 'commands' } = attempt;
    const serves = kept?.alive && (kept.onlyFor ?? purpose) === purpose;
    if (!serves) await kept?.close();
    const connection = serves ? kept : await this.inner.connect(host, attempt);
    const close = async (): Promise<void> => {
      const room = !this.#closed && this.#idle.size < this.#mostIdle && !this.#idle.has(host.target);
      if (connection.alive && room) this.#idle.set(host.target, connection);
      else await connection.close();
    };
    return new Proxy(connection, {
      get(real, key: keyof Connection) {
        const member = key === 'close' ? close : real[key === 'discard' ? 'close' : key];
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
}
