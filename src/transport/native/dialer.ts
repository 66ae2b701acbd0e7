import { setMaxListeners } from 'node:events';
import type { Duplex } from 'node:stream';
import { onAbort, startTimer, untilAborted } from '../../support/abort.js';
import { MAX_JUMP_HOPS } from '../../support/limits.js';
import { remember } from '../../support/memo.js';
import { retryWhileBusy } from '../busy-retry.js';
import { type Attempt, type Connection, type Output, type RemoteShell, Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import { SystemResolver } from '../lookup/system-resolver.js';
import type { ResolveSettings } from '../settings/resolver.js';
import type { SshArguments } from '../settings/ssh-arguments.js';
import { chooseAlgorithms, fastestOf } from './algorithms.js';
import { checkSettings } from './allow-list.js';
import { NativeConnection } from './connection.js';
import { dial } from './dial.js';
import { HostKeys } from './host-keys.js';
import { jumpArguments, openTunnel } from './jumps.js';
import { Keyring } from './keyring.js';
import type { Link } from './link.js';
import { type LoginPlan, logIn } from './log-in.js';

/** How to reach a host natively: its own login, and the route to its last jump host. */
export interface NativeRoute extends LoginPlan {
  readonly jump: NativeRoute | undefined;
}

// A long-lived process must notice a key that has been removed or revoked.
const KNOWN_HOSTS_LIFE_MS = 30_000;

const NO_OUTPUT: Output = { write: () => undefined, notice: () => {} };

/** Plans and opens native links. Keys, known hosts and jump hosts are shared among all of them. */
export class NativeDialer {
  #hostKeys = new HostKeys();
  #hostKeysSince = performance.now();
  readonly #resolver = new SystemResolver();
  readonly #keyring: Keyring;
  readonly #jumpRoutes = new Map<string, Promise<NativeRoute>>();
  readonly #jumpLinks = new Map<NativeRoute, Promise<Link>>();
  readonly #closed = new AbortController();
  #serversHaveGcm = true;

  constructor(
    private readonly resolveSettings: ResolveSettings,
    private readonly password: string | undefined,
  ) {
    this.#keyring = new Keyring(password);
    setMaxListeners(0, this.#closed.signal);
  }

  /** Touches no network. It throws a Handover when the host, or one of its jump hosts, needs OpenSSH. */
  async plan(args: SshArguments, hasOwnAskpass: boolean, hops = 0): Promise<NativeRoute> {
    if (hops > MAX_JUMP_HOPS)
      throw new Unreachable(`the chain of jump hosts is longer than the limit of ${MAX_JUMP_HOPS}`);
    const settings = await this.resolveSettings(args);
    const jumpArgs = jumpArguments(settings, args);
    const jump =
      jumpArgs &&
      (await remember(this.#jumpRoutes, JSON.stringify([hops, jumpArgs]), () =>
        this.plan(jumpArgs, hasOwnAskpass, hops + 1),
      ));
    checkSettings(settings);
    if (performance.now() - this.#hostKeysSince > KNOWN_HOSTS_LIFE_MS)
      [this.#hostKeys, this.#hostKeysSince] = [new HostKeys(), performance.now()];
    const hostKey = this.#hostKeys.checkFor(settings);
    const algorithms = chooseAlgorithms(settings, hostKey.knownTypes);
    const keys = await this.#keyring.keysFor(settings);
    const credentials = { keys, password: this.password, hasOwnAskpass };
    return { settings, hostKey, algorithms, credentials, jump };
  }

  /** `environment` is what an ssh for this host would have. */
  async connect(
    route: NativeRoute,
    attempt: Attempt,
    environment: NodeJS.ProcessEnv,
    remoteShell: () => Promise<RemoteShell>,
  ): Promise<Connection> {
    const link = await this.#open(route, attempt);
    if (route.settings.warnings) attempt.output.notice(route.settings.warnings);
    return new NativeConnection(link, environment, remoteShell);
  }

  async #open(route: NativeRoute, attempt: Attempt): Promise<Link> {
    const algorithms = this.#serversHaveGcm ? fastestOf(route.algorithms, route.settings) : undefined;
    try {
      if (algorithms) return await this.#openWith({ ...route, algorithms }, attempt);
    } catch (error) {
      if (!(error instanceof Handover && /no matching \S+ cipher/.test(error.message))) throw error;
      this.#serversHaveGcm = false;
    }
    return this.#openWith(route, attempt);
  }

  #openWith(route: NativeRoute, attempt: Attempt): Promise<Link> {
    const { settings, jump } = route;
    return retryWhileBusy(async () => {
      const stream = await (jump
        ? this.#tunnel(jump, route, attempt.signal)
        : dial(settings, this.#resolver, attempt.signal));
      return logIn(stream, route, attempt);
    }, attempt.signal);
  }

  async close(): Promise<void> {
    this.#closed.abort(new Unreachable('the run has ended'));
    this.#keyring.close();
    this.#resolver.close();
    for (const opening of [...this.#jumpLinks.values()])
      await opening.then(
        (link) => link.close(),
        () => {},
      );
  }

  async #tunnel(jump: NativeRoute, { settings }: NativeRoute, signal: AbortSignal): Promise<Duplex> {
    // As in ssh, the host's ConnectTimeout also covers the way through its jump hosts.
    const limit = new AbortController();
    const timedOut = (): void => limit.abort(new Unreachable('Connection timed out during banner exchange'));
    const timer = startTimer(settings.number('connecttimeout') * 1000, timedOut);
    const release = onAbort(signal, () => limit.abort(signal.reason));
    try {
      return await openTunnel(await untilAborted(this.#jumpLink(jump), limit.signal), settings, limit.signal);
    } finally {
      clearTimeout(timer);
      release();
    }
  }

  #jumpLink(route: NativeRoute): Promise<Link> {
    return remember(this.#jumpLinks, route, async () => {
      const forget = (): void => void this.#jumpLinks.delete(route);
      try {
        const link = await this.#open(route, { signal: this.#closed.signal, output: NO_OUTPUT });
        setMaxListeners(0, link.down);
        onAbort(link.down, forget);
        return link;
      } catch (error) {
        if (!(error instanceof Unreachable)) throw error;
        // A refused login is remembered, or each host would repeat it until the account is locked.
        if (!error.message.includes('Permission denied')) forget();
        throw new Unreachable(error.message);
      }
    });
  }
}
