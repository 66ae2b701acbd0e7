import { setMaxListeners } from 'node:events';
import type { Duplex } from 'node:stream';
import { LinkWorkers } from '../../ssh/workers/link-workers.js';
import { onAbort, startTimer, untilAborted } from '../../support/abort.js';
import { retryWhileBusy } from '../busy-retry.js';
import { type ConnectAttempt, type Connection, type Output, Unreachable } from '../connection.js';
import { atJumpHost, proxyEnded } from '../jump.js';
import { SystemResolver } from '../lookup/system-resolver.js';
import { SharedConnection } from '../master/connection.js';
import { forwardThrough } from '../master/forward.js';
import type { Caller } from '../session-settings.js';
import { Bastions } from './bastions.js';
import { NativeConnection } from './connection.js';
import { dial } from './dial.js';
import { HandoverMemory, type Scout, UNWATCHED } from './handover-memory.js';
import type { Link } from './link.js';
import { logIn, NO_BANNER } from './log-in.js';
import { type Destination, type NativeRoute, Planner, type PlannerOptions } from './planner.js';
import { Precedents } from './precedents.js';
import { startProxy } from './proxy-command.js';

const NO_OUTPUT: Output = { write: () => undefined, notice: () => {} };

export interface DialerOptions extends Omit<PlannerOptions, 'closed'> {
  /** How many worker threads carry links. Undefined starts workers when there is enough to move. */
  readonly workers: number | undefined;
  /** What a ProxyCommand needs beside the host's environment, to get at the password. */
  askpassEnvironment(): Promise<NodeJS.ProcessEnv | undefined>;
}

/** Opens native links. Keys, known hosts and jump hosts are shared among all of them. */
export class NativeDialer {
  readonly planner: Planner;
  readonly precedents = new Precedents();
  readonly #workers: LinkWorkers;
  readonly #resolver = new SystemResolver();
  readonly #memory = new HandoverMemory();
  readonly #bastions = new Bastions();
  readonly #deniedJumps = new Map<Destination, { readonly error: Unreachable; readonly keys: string }>();
  readonly #closed = new AbortController();

  constructor(private readonly options: DialerOptions) {
    setMaxListeners(0, this.#closed.signal);
    this.#workers = new LinkWorkers(options.workers);
    this.planner = new Planner({ ...options, closed: this.#closed.signal });
  }

  /** Throws a Handover when the host, or one of its jump hosts, needs OpenSSH, and Stale when a shared jump host has died. */
  async connect(
    destination: Destination,
    attempt: ConnectAttempt,
    caller: Caller,
  ): Promise<{ connection: Connection; isShared: boolean }> {
    const { settings } = destination;
    const master = await this.planner.masterOf(destination, attempt.signal);
    const connection = master
      ? new SharedConnection(master, settings, caller)
      : new NativeConnection(await this.#openWatched(destination, attempt, caller), caller);
    if (settings.dump.warnings) attempt.output.notice(settings.dump.warnings);
    return { connection, isShared: master !== undefined };
  }

  async close(): Promise<void> {
    this.#closed.abort(new Unreachable('the run has ended'));
    this.planner.close();
    this.#resolver.close();
    this.#memory.close();
    await this.#bastions.close();
    this.#workers.close();
  }

  async #openWatched(
    destination: Destination,
    attempt: ConnectAttempt,
    { patienceMs }: Caller,
  ): Promise<Link> {
    const open = (): Promise<Link> => this.#open(destination, attempt);
    if (attempt.isFresh || !this.#bastions.hasShared) return open();
    const chain = await untilAborted(this.planner.chainOf(destination), attempt.signal);
    return this.#bastions.watch(chain, patienceMs, open);
  }

  async #open(destination: Destination, attempt: ConnectAttempt): Promise<Link> {
    const { signal } = attempt;
    const route = await untilAborted(this.planner.plan(destination), signal);
    const connect = (scout: Scout): Promise<Link> => {
      const logIn = (own: NativeRoute): Promise<Link> =>
        retryWhileBusy(() => this.#logIn(own, destination.env, attempt, scout), signal);
      if (attempt.isAhead) return this.precedents.ahead(route, logIn, attempt.onPassword);
      return this.precedents.atTurn(route, logIn);
    };
    return this.options.canHandOver
      ? this.#memory.attempt(route.settings, route.hostKey.onRecord, signal, connect)
      : connect(UNWATCHED);
  }

  async #logIn(
    route: NativeRoute,
    env: NodeJS.ProcessEnv,
    attempt: ConnectAttempt,
    scout: Scout,
  ): Promise<Link> {
    const { settings, jump, proxyCommand } = route;
    if (proxyCommand === undefined) {
      const stream = await (jump
        ? this.#tunnel(jump, route, attempt)
        : dial(settings, this.#resolver, attempt.signal));
      const link = await logIn(stream, route, attempt, scout);
      await this.#workers.watch(link.packets.carrier);
      return link;
    }
    const proxy = await startProxy(
      proxyCommand,
      { ...env, ...(await this.options.askpassEnvironment()) },
      attempt.output,
    );
    return logIn(proxy.stream, route, attempt, scout).catch(async (error: unknown) => {
      // The command may log in somewhere, so it is not run again on a guess.
      if (!(error instanceof Unreachable) || error.options.busy !== 'guessed') throw error;
      throw new Unreachable(proxyEnded(await proxy.lastWords()));
    });
  }

  async #tunnel(
    jump: Destination,
    { settings }: NativeRoute,
    { signal, isFresh }: ConnectAttempt,
  ): Promise<Duplex> {
    // As in ssh, the host's ConnectTimeout also covers the way through its jump hosts.
    const limit = new AbortController();
    const timedOut = (): void => limit.abort(new Unreachable(NO_BANNER));
    const timer = startTimer(settings.number('connecttimeout') * 1000, timedOut);
    const release = onAbort(signal, () => limit.abort(signal.reason));
    try {
      const master = await this.planner.masterOf(jump, limit.signal);
      if (master) return await forwardThrough(master, jump.settings, settings, limit.signal);
      if (!isFresh)
        return await this.#bastions.sharedTunnel(jump, () => this.#openShared(jump), settings, limit.signal);
      const opening = this.#openJump(jump, { signal: limit.signal, output: NO_OUTPUT, isFresh });
      return await this.#bastions.ownTunnel(jump, opening, settings, limit.signal);
    } finally {
      clearTimeout(timer);
      release();
    }
  }

  /** A refused login is not repeated with the same keys, or the hosts behind it could lock the account. */
  async #openShared(jump: Destination): Promise<Link> {
    const keys = await this.planner.keysOf(jump);
    const denied = this.#deniedJumps.get(jump);
    if (denied?.keys === keys) throw denied.error;
    try {
      return await this.#openJump(jump, { signal: this.#closed.signal, output: NO_OUTPUT });
    } catch (error) {
      if (error instanceof Unreachable && error.options.denied) this.#deniedJumps.set(jump, { error, keys });
      throw error;
    }
  }

  async #openJump(jump: Destination, attempt: ConnectAttempt): Promise<Link> {
    try {
      const link = await this.#open(jump, attempt);
      this.#deniedJumps.delete(jump);
      return link;
    } catch (error) {
      if (!(error instanceof Unreachable)) throw error;
      throw new Unreachable(atJumpHost(jump.args.destination, error), {
        denied: error.options.denied ?? false,
      });
    }
  }
}
