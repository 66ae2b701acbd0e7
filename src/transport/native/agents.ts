import { remember } from '../../support/memo.js';
import { Agent, boundToStranger, type Session } from './agent.js';

export interface HeldKeys {
  /** The connection on which the keys may sign. */
  readonly agent: Agent;
  readonly keys: readonly Buffer[];
  /** To be called after the login. */
  done(): void;
}

/**
 * The user's agents. ssh binds a new connection to each session, which costs the agent more than to sign. That only
 * matters for a key that is limited to certain hosts, so without such a key all logins share one connection.
 */
export class Agents {
  readonly #shared = new Map<string, Agent>();
  readonly #strangers = new Map<string, Agent>();

  /** What the agent holds now, for this session if one is given. Undefined if it cannot be reached. */
  async keysAt(path: string, session?: Session): Promise<HeldKeys | undefined> {
    const shared = remember(this.#shared, path, () => new Agent(path));
    const keys = await shared.publicKeys();
    if (!keys) return undefined;
    const mayShare = !session || keys.length === 0 || (await this.#countUnlimited(path)) === keys.length;
    if (mayShare) return { agent: shared, keys, done() {} };
    const agent = new Agent(path).bind(session, false);
    return { agent, keys: (await agent.publicKeys()) ?? [], done: () => agent.close() };
  }

  close(): void {
    for (const agent of [...this.#shared.values(), ...this.#strangers.values()]) agent.close();
  }

  async #countUnlimited(path: string): Promise<number | undefined> {
    const keys = await remember(this.#strangers, path, () => boundToStranger(path)).publicKeys();
    // A bound connection that has ended is not made again.
    if (!keys) this.#strangers.delete(path);
    return keys?.length;
  }
}
