import { setMaxListeners } from 'node:events';
import type { Target } from '../hosts/target.js';
import { parseWorkerCount } from '../ssh/workers/link-workers.js';
import { untilAborted } from '../support/abort.js';
import { InputError, quoted } from '../support/errors.js';
import { once } from '../support/memo.js';
import { traffic } from '../support/traffic.js';
import { CHILD_DESCRIPTORS } from './child.js';
import { sshTimeoutOption, withinConnectTimeout } from './connect-clock.js';
import {
  type ConnectAttempt,
  type Connection,
  type Connector,
  Deferred,
  type Placed,
  type RemoteShell,
  Unreachable,
} from './connection.js';
import { Handover, type Wish } from './handover.js';
import type { Jump } from './jump.js';
import { forCopies, isDirect, type Login, type LoginRules, Logins, settingsOf } from './logins.js';
import { MasterBypass } from './master/bypass.js';
import type { NativeDialer } from './native/dialer.js';
import type { Destination } from './native/planner.js';
import { OpensshConnection } from './openssh/connection.js';
import { OpensshDialer } from './openssh/dialer.js';
import { type LogIn, ReusableConnection, Stale, USUAL_PATIENCE_MS } from './reuse.js';
import type { Secrets } from './secrets.js';
import type { Caller } from './session-settings.js';
import { refuseUnreadableKnownHosts } from './settings/known-hosts-files.js';
import type { SshSettings } from './settings/settings.js';

export type TransportChoice = 'auto' | 'native' | 'openssh';

export interface SshOptions<T extends Target> extends LoginRules, Secrets {
  /** What the tool would give to ssh before the command, the host's name included. */
  readonly sshArguments: (host: Placed<T>) => readonly string[];
  /** What the tool would add to ssh's environment. */
  readonly environment?: ((host: Placed<T>) => NodeJS.ProcessEnv) | undefined;
  /** The way to a host for which neither those arguments nor ssh's configuration name one. */
  readonly fallbackJump?: ((host: Placed<T>) => Jump | undefined) | undefined;
  /** Replaces `password` at the host's own login. Never given to a jump host or a key. */
  readonly ownPassword?: ((host: Placed<T>) => string | undefined) | undefined;
  /** For each attempt to connect and log in. 0 means no limit. */
  readonly timeoutMs?: number | undefined;
  /** Stands in for `timeoutMs`, where neither the arguments nor ssh's configuration set a ConnectTimeout. */
  readonly usualTimeoutMs?: number | undefined;
  /** FANSH_TRANSPORT by default. */
  readonly transport?: TransportChoice | undefined;
  /** OpenSSH logs in at `connect` and stays for later commands, as native does. That costs a second ssh. */
  readonly persistent?: boolean | undefined;
  readonly onSettings?: ((host: Placed<T>, settings: SshSettings) => void) | undefined;
  readonly onRoute?: ((host: Placed<T>, route: Route) => void) | undefined;
}

export interface Route {
  readonly transport: 'native' | 'openssh';
  readonly reason: string;
  readonly wish?: Wish | undefined;
}

const NATIVE: Route = { transport: 'native', reason: 'its settings and host key allow it' };
const SHARED: Route = { transport: 'native', reason: 'a living master carries it' };
// A command's three streams, and two connections to its master.
const MASTER_DESCRIPTORS = CHILD_DESCRIPTORS + 2;
// A command's three streams, one connection to a master of our own, and the two streams of that master's ssh.
const OWN_MASTER_DESCRIPTORS = CHILD_DESCRIPTORS + 3;
const ASKED_FOR = 'it was asked for';

export function describeRoute(host: string, { transport, reason }: Route): string {
  return `${host}: transport ${transport}: ${reason}`;
}

export function parseTransportChoice(text: string | undefined, source = 'FANSH_TRANSPORT'): TransportChoice {
  if (text === 'auto' || text === 'native' || text === 'openssh') return text;
  if (!text) return 'auto';
  throw new InputError(`${source} must be auto, native or openssh, not ${quoted(text)}`);
}

/** Connects each host natively where that logs in exactly as OpenSSH would, and through OpenSSH otherwise. */
export class SshConnector<T extends Target> implements Connector<T> {
  readonly descriptors: number;
  readonly #choice: TransportChoice;
  readonly #workers = parseWorkerCount(process.env.FANSH_WORKERS);
  readonly #logins: Logins;
  readonly #masters: MasterBypass;
  readonly #openssh: OpensshDialer;
  readonly #closed = new AbortController();
  readonly #processEnvironment = { ...process.env };
  #native: NativeDialer | undefined;

  constructor(private readonly options: SshOptions<T>) {
    this.#choice = options.transport ?? parseTransportChoice(process.env.FANSH_TRANSPORT);
    this.#logins = new Logins(options, this.#closed.signal);
    this.#masters = new MasterBypass(this.#logins.resolver, this.#closed.signal);
    this.#openssh = new OpensshDialer(options);
    const withMaster = options.persistent ? OWN_MASTER_DESCRIPTORS : MASTER_DESCRIPTORS;
    this.descriptors = this.#choice === 'native' ? 1 : withMaster;
    setMaxListeners(0, this.#closed.signal);
  }

  get mayRunAhead(): boolean {
    return this.#native?.precedents.mayRunAhead ?? false;
  }

  async connect(host: Placed<T>, attempt: ConnectAttempt): Promise<Connection> {
    const { timeoutMs, usualTimeoutMs, persistent } = this.options;
    const asking = (signal: AbortSignal): Promise<Login> => untilAborted(this.#login(host), signal);
    const login = await withinConnectTimeout(timeoutMs ?? usualTimeoutMs, attempt.signal, asking);
    if (attempt.isAhead && !isDirect(login)) throw new Deferred('its way is shared with others');
    const { purpose = 'commands' } = attempt;
    const forwardsAgent = !settingsOf(login)?.isOff('forwardagent');
    const own = forwardsAgent && purpose === 'copies' ? forCopies(login) : login;
    let connection = await this.#logIn(host, own, attempt);
    traffic.emit('connected');
    if (persistent && connection.probe) {
      const again: LogIn = ({ signal, output }) =>
        this.#logIn(host, own, { ...attempt, signal, output, isAhead: false });
      connection = new ReusableConnection(connection, again, this.#patienceMs(login));
    }
    return forwardsAgent ? Object.assign(connection, { onlyFor: purpose }) : connection;
  }

  /** The transport that a host would start on. No host is contacted. */
  async route(host: Placed<T>): Promise<Route> {
    try {
      const destination = this.#destination(await this.#login(host), this.#environmentOf(host));
      const { planner } = await this.#nativeDialer();
      const hasMaster = await planner.check(destination);
      if (hasMaster) return SHARED;
      await planner.foresee(destination);
      return NATIVE;
    } catch (error) {
      return this.#handOver(error);
    }
  }

  /** What applies to a host, if the `ssh` on PATH can be asked. */
  async settings(host: Placed<T>): Promise<SshSettings | undefined> {
    return settingsOf(await this.#login(host));
  }

  /** For a program that runs ssh itself, such as rsync, by a way that has no silent master on it. */
  async probedRemoteShell(host: Placed<T>, attempt: ConnectAttempt): Promise<RemoteShell> {
    const named = await untilAborted(this.#login(host), attempt.signal);
    const login = await this.#masters.of(named, this.#patienceMs(named), attempt);
    return untilAborted(this.#callerFor(host, login).remoteShell(), attempt.signal);
  }

  /** For an ssh that the user is to work in. No host is contacted. */
  async remoteShell(host: Placed<T>): Promise<RemoteShell> {
    // With nothing to add to its arguments, there is no need to ask ssh about them.
    const { fallbackJump, keptMasters, trustsNewHosts, sshArguments } = this.options;
    const login = keptMasters || trustsNewHosts || fallbackJump?.(host) ? await this.#login(host) : undefined;
    return this.#openssh.remoteShell(
      login?.words ?? this.#logins.plainWords(sshArguments(host)),
      this.#environmentOf(host),
      login && settingsOf(login),
    );
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([this.#native?.close(), this.#openssh.close()]);
  }

  /** The time that a dead master or jump host has cost does not count against the new login. */
  async #logIn(host: Placed<T>, named: Login, attempt: ConnectAttempt): Promise<Connection> {
    const { timeoutMs, usualTimeoutMs } = this.options;
    const hasOwnTimeout = Boolean(settingsOf(named)?.number('connecttimeout'));
    const limitMs = timeoutMs ?? (hasOwnTimeout ? 0 : usualTimeoutMs);
    const probed = await this.#masters.of(named, this.#patienceMs(named), attempt);
    // A fresh login is tried again and again, and each password that is refused counts towards locking the account.
    const login = attempt.isFresh
      ? { ...probed, words: ['-oNumberOfPasswordPrompts=1', ...probed.words] }
      : probed;
    const dial = (): Promise<Connection> =>
      withinConnectTimeout(limitMs, attempt.signal, (signal) =>
        this.#dial(host, login, { ...attempt, signal }),
      );
    try {
      return await dial().catch((error: unknown) =>
        error instanceof Stale ? dial() : Promise.reject(error),
      );
    } catch (error) {
      throw error instanceof Stale ? new Unreachable(error) : error;
    }
  }

  #patienceMs(login: Login): number {
    const configuredMs = (settingsOf(login)?.number('connecttimeout') ?? 0) * 1000;
    return this.options.timeoutMs || configuredMs || USUAL_PATIENCE_MS;
  }

  async #dial(host: Placed<T>, login: Login, attempt: ConnectAttempt): Promise<Connection> {
    const { onRoute, persistent = false } = this.options;
    const caller = this.#callerFor(host, login);
    try {
      const destination = this.#destination(login, caller.environment);
      const dialer = this.#native ?? (await untilAborted(this.#nativeDialer(), attempt.signal));
      const { connection, isShared } = await dialer.connect(
        { ...destination, password: this.options.ownPassword?.(host) },
        attempt,
        caller,
      );
      onRoute?.(host, isShared ? SHARED : NATIVE);
      return connection;
    } catch (error) {
      // ssh may ask a person, and may record a host key.
      if (attempt.isAhead && error instanceof Handover) throw new Deferred(error.message);
      if (error instanceof Deferred) throw error;
      if (!(error instanceof Handover)) onRoute?.(host, NATIVE);
      const route = await this.#handOver(error);
      onRoute?.(host, route);
    }
    const ssh = await untilAborted(caller.remoteShell(), attempt.signal);
    if (ssh.settings) refuseUnreadableKnownHosts(ssh.settings);
    return this.#openssh.connect(ssh, attempt, persistent);
  }

  #callerFor(host: Placed<T>, login: Login): Caller {
    const { onRoute, usualTimeoutMs } = this.options;
    const settings = settingsOf(login);
    const environment = this.#environmentOf(host);
    const remoteShell = async (): Promise<RemoteShell> => {
      await login.probeEnded;
      const timeout =
        usualTimeoutMs && !settings?.number('connecttimeout') ? sshTimeoutOption(usualTimeoutMs) : [];
      // After the user's own options, which win, and before the host.
      const words = login.words.toSpliced(-1, 0, ...timeout.flatMap((option) => ['-o', option]));
      return this.#openssh.remoteShell(words, environment, settings, this.options.ownPassword?.(host));
    };
    const handOver: Caller['handOver'] = async (request, reason, how) => {
      onRoute?.(host, { transport: 'openssh', reason });
      const ssh = await untilAborted(remoteShell(), request.signal);
      if (settings) refuseUnreadableKnownHosts(settings);
      const alone = {
        args: ['-oControlPath=none', ...ssh.args],
        settings: settings?.with({ controlpath: 'none' }),
      };
      return new OpensshConnection(how === 'alone' ? { ...ssh, ...alone } : ssh).run(request);
    };
    return {
      environment,
      patienceMs: this.#patienceMs(login),
      probeEnded: login.probeEnded,
      remoteShell,
      handOver,
    };
  }

  async #login(host: Placed<T>): Promise<Login> {
    const asking = this.#logins.of(this.options.sshArguments(host), this.options.fallbackJump?.(host));
    // Loading our own SSH takes about as long as ssh takes to answer.
    if (!this.#native && this.#choice !== 'openssh') this.#nativeDialer().catch(() => {});
    const login = await asking;
    const settings = settingsOf(login);
    if (settings) this.options.onSettings?.(host, settings);
    return login;
  }

  #environmentOf(host: Placed<T>): NodeJS.ProcessEnv {
    const own = this.options.environment?.(host);
    return own ? { ...this.#processEnvironment, ...own } : this.#processEnvironment;
  }

  #destination({ meaning }: Login, env: NodeJS.ProcessEnv): Destination {
    if (this.#choice === 'openssh') throw Handover.wished('openssh', ASKED_FOR);
    if (meaning instanceof Handover) throw meaning;
    return { ...meaning, env };
  }

  async #handOver(error: unknown): Promise<Route> {
    if (!(error instanceof Handover)) throw error;
    const { message: reason, cause } = error;
    if (this.#choice === 'native')
      throw new Unreachable({ message: `the native transport cannot be used: ${reason}`, cause });
    if ((await this.#logins.client()).kind === 'missing')
      throw new Unreachable({ message: `ssh is not installed, and this host needs it: ${reason}`, cause });
    return { transport: 'openssh', reason, wish: error.wish };
  }

  readonly #nativeDialer = once(async (): Promise<NativeDialer> => {
    const resolveSettings = await this.#logins.resolver();
    const hasSsh = (await this.#logins.client()).kind !== 'missing';
    const native = await import('./native/dialer.js');
    this.#closed.signal.throwIfAborted();
    this.#native = new native.NativeDialer({
      resolveSettings,
      workers: this.#workers,
      secrets: this.options,
      canHandOver: hasSsh && this.#choice === 'auto',
      askpassEnvironment: () => this.#openssh.askpassEnvironment(),
    });
    return this.#native;
  });
}
