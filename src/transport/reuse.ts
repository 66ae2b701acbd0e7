/*
 * The rule for a connection that is used again: a bastion's, a master's, a kept login. Until a command's request has
 * been sent, one that is reset, silent past the connect timeout or out of sessions is dropped, and the host gets a new
 * login. After that point nothing is sent again.
 *
 * A request that has been handed to a dead link may still arrive when the link revives. So the link is first probed
 * with something that does no harm, whenever that arrives.
 */
import { onAbort, startTimer } from '../support/abort.js';
import {
  type Connection,
  ConnectionLost,
  type Exit,
  HostError,
  type Probe,
  type RemoteShell,
  type RunRequest,
} from './connection.js';

/** The silence that is borne where no connect timeout is set. */
export const USUAL_PATIENCE_MS = 30_000;

/** A reused connection on the way to a host has failed, and has been dropped. No command was sent. */
export class Stale extends HostError {
  override name = 'Stale';
}

/** Runs a probe, which must end when its signal aborts. Rejects only if `signal` aborts. */
export async function unlessSilent<Answer>(
  probe: (signal: AbortSignal) => Promise<Answer>,
  patienceMs: number,
  signal: AbortSignal,
): Promise<Answer | 'silent'> {
  const limit = new AbortController();
  const timer = startTimer(patienceMs, () => limit.abort());
  const release = onAbort(signal, () => limit.abort(signal.reason));
  try {
    return await probe(limit.signal);
  } catch (error) {
    signal.throwIfAborted();
    if (limit.signal.aborted) return 'silent';
    throw error;
  } finally {
    clearTimeout(timer);
    release();
  }
}

export type LogIn = (attempt: RunRequest) => Promise<Connection>;

/** A host's own connection, which follows the rule from its second command on. */
export class ReusableConnection implements Connection {
  #current: Connection;
  /** The link has answered since its last command. */
  #isProven = true;
  #isReused = false;
  #running = 0;

  constructor(
    first: Connection,
    private readonly logIn: LogIn,
    private readonly patienceMs: number,
  ) {
    this.#current = first;
  }

  get transport(): Connection['transport'] {
    return this.#current.transport;
  }

  get lazy(): boolean {
    return this.#current.lazy ?? false;
  }

  get alive(): boolean {
    return this.#current.alive;
  }

  get tellsSignals(): boolean {
    return this.#current.tellsSignals ?? false;
  }

  async probe(signal: AbortSignal, mostMs = Infinity): Promise<Probe> {
    const current = this.#current;
    this.#isReused = true;
    this.#isProven = false;
    if (!current.alive || !current.probe) return 'gone';
    const probe = current.probe.bind(current);
    const answer = await unlessSilent(probe, Math.min(mostMs, this.patienceMs), signal);
    this.#isProven = answer === 'ready' && this.#running === 0;
    return answer;
  }

  async run(request: RunRequest): Promise<Exit> {
    // To drop the link would cut the command that is running on it.
    const mayRenew = this.#isReused && this.#running === 0;
    this.#running++;
    try {
      return await (mayRenew ? this.#runOrRenew(request) : this.#current.run(request));
    } finally {
      this.#running--;
      this.#isReused = true;
      this.#isProven = false;
    }
  }

  remoteShell(): Promise<RemoteShell> {
    return this.#current.remoteShell();
  }

  close(): Promise<void> {
    return this.#current.close();
  }

  async #runOrRenew(request: RunRequest): Promise<Exit> {
    const serves = this.#isProven || (await this.probe(request.signal)) === 'ready';
    try {
      if (serves) return await this.#current.run({ ...request, patienceMs: this.patienceMs });
    } catch (error) {
      if (!(error instanceof ConnectionLost && error.isBeforeRequest)) throw error;
    }
    await this.#current.close();
    this.#current = await this.logIn(request);
    return this.#current.run(request);
  }
}
