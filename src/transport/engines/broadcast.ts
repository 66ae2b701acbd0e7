/*
 * Sends a launch's input by a quicker way than the engine's own, where the route has one. Each wrapper is asked to make a
 * private inbox, and says where that is. Only if all name the same place is the input sent there. If anything fails, no
 * harm is done: the input then follows the order, as usual.
 */
import { randomBytes } from 'node:crypto';
import { type EngineHost, isOpen } from './engine-host.js';

/** For less, starting one more program costs more than it saves. */
export const LEAST_BROADCAST_BYTES = 8 * 1024 * 1024;

/** Where every host of a launch wants its input. */
export interface Inbox {
  /** The job and step, as `19.2`. */
  readonly step: string;
  readonly path: string;
}

export class Broadcast {
  /** Nobody else can know the name in time to take it. */
  readonly name = `fansh-${randomBytes(16).toString('hex')}`;
  readonly #answers = new Set<string>();
  readonly #silent: Set<EngineHost>;
  #markAnswered = (): void => {};
  readonly #answered = new Promise<void>((resolve) => {
    this.#markAnswered = resolve;
  });

  constructor(
    private readonly hosts: readonly EngineHost[],
    private readonly deliver: (inbox: Inbox) => Promise<boolean>,
  ) {
    this.#silent = new Set(hosts);
  }

  /** A host that has ended, or has no inbox, answers with nothing. */
  hear(host: EngineHost, answer: string): void {
    if (this.#silent.delete(host)) this.#answers.add(answer);
    if (this.#silent.size === 0) this.#markAnswered();
  }

  /** Resolves to whether every host has the input. */
  async send(): Promise<boolean> {
    await this.#answered;
    const [answer = '', ...others] = this.#answers;
    // sbcast would fill in a `%`.
    const [, step, path] =
      new RegExp(`^(\\d+\\.\\d+) ((?:/[\\w.-]*)+/${this.name}/input)$`).exec(answer) ?? [];
    if (!step || !path || others.length > 0 || !this.hosts.every(isOpen)) return false;
    return this.deliver({ step, path });
  }
}
