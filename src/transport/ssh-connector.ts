import { setMaxListeners } from 'node:events';
import type { Target } from '../hosts/target.js';
import { parseWorkerCount } from '../ssh/workers/link-workers.js';
import { onAbort, untilAborted } from '../support/abort.js';
import { InputError, quoted } from '../support/errors.js';
import { once } from '../support/memo.js';
import { CHILD_DESCRIPTORS } from './child.js';
import {
  type ConnectAttempt,
  type Connection,
  type Connector,
  connectTimedOut,
  type Host,
  type RemoteShell,
  Unreachable,
} from './connection.js';
import { Handover } from './handover.js';
import type { Jump } from './jump.js';
import { forCopies, type Login, type LoginRules, Logins, settingsOf } from './logins.js';
import type { NativeDialer } from './native/dialer.js';
import type { Destination } from './native/planner.js';
import { OpensshConnection } from './openssh/connection.js';
import { OpensshDialer } from './openssh/dialer.js';
import type { Caller } from './session-settings.js';
import { refuseUnreadableKnownHosts } from './settings/known-hosts-files.js';
import type { Settings } from './settings/settings.js';

export type TransportChoice = 'auto' | 'native' | 'openssh';

export interface SshOptions<T extends Target> extends LoginRules {
  /** What the tool would give to ssh before the command, the host's name included. */
  readonly sshArguments: (host: Host<T>) => readonly string[];
  /** What it would add to ssh's environment. */
  readonly environment?: ((host: Host<T>) => NodeJS.ProcessEnv) | undefined;
  /** The way to a host for which neither those arguments nor ssh's configuration name one. */
  readonly fallbackJump?: ((host: Host<T>) => Jump | undefined) | undefined;
  /** For password logins and encrypted keys alike. */
  readonly password?: string | undefined;
  /** It takes that one's place for keys, and goes to no host. */
  readonly passphrase?: string | undefined;
  /** It takes the password's place at the host's own login, and nowhere else. */
  readonly ownPassword?: ((host: Host<T>) => string | undefined) | undefined;
  /** To connect and log in, where neither the arguments nor ssh's configuration set a ConnectTimeout. */
  readonly usualTimeoutMs?: number | undefined;
  /** FANSH_TRANSPORT by default. */
  readonly transport?: TransportChoice | undefined;
  /** OpenSSH logs in at `connect` and stays for later commands, as native does. It takes a second ssh. */
  readonly persistent?: boolean | undefined;
  readonly onSettings?: ((host: Host<T>, settings: Settings) => void) | undefined;
  readonly onRoute?: ((host: Host<T>, route: Route) => void) | undefined;
}

export interface Route {
  readonly transport: 'native' | 'openssh';
  readonly reason: string;
}

const NATIVE: Route = { transport: 'native', reason: 'its settings and host key allow it' };
const SHARED: Route = { transport: 'native', reason: 'a living master carries it' };
// A command's three streams, and two connections to its master; or one, and the two streams of that master's ssh.
const [MASTER_DESCRIPTORS, OWN_MASTER_DESCRIPTORS] = [CHILD_DESCRIPTORS + 2, CHILD_DESCRIPTORS + 3];
export const ASKED_FOR = 'it was asked for';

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
  readonly #openssh: OpensshDialer;
  readonly #closed = new AbortController();
  readonly #processEnvironment = { ...process.env };
  #native: NativeDialer | undefined;

  constructor(private readonly options: SshOptions<T>) {
    this.#choice = options.transport ?? parseTransportChoice(process.env.FANSH_TRANSPORT);
    this.#logins = new Logins(options, this.#closed.signal);
    this.#openssh = new OpensshDialer(options.password, options.passphrase);
    this.descriptors =
      this.#choice === 'native' ? 1 : options.persistent ? OWN_MASTER_DESCRIPTORS : MASTER_DESCRIPTORS;
    setMaxListeners(0, this.#closed.signal);
  }

  async connect(host: Host<T>, attempt: ConnectAttempt): Promise<Connection> {
    const ms = this.options.usualTimeoutMs;
    if (!ms) return this.#connect(host, await untilAborted(this.#login(host), attempt.signal), attempt);
    const limit = new AbortController();
    const timer = setTimeout(() => limit.abort(connectTimedOut(ms)), ms);
    const release = onAbort(attempt.signal, () => limit.abort(attempt.signal.reason));
    try {
      const login = await untilAborted(this.#login(host), limit.signal);
      if (settingsOf(login)?.number('connecttimeout')) clearTimeout(timer);
      return await this.#connect(host, login, { ...attempt, signal: limit.signal });
    } finally {
      clearTimeout(timer);
      release();
    }
  }

  /** The transport that a host would start on. No host is contacted. */
  async route(host: Host<T>): Promise<Route> {
    try {
      const destination = this.#destination(await this.#login(host), this.#environmentOf(host));
      return (await (await this.#nativeDialer()).planner.check(destination)) ? SHARED : NATIVE;
    } catch (error) {
      return this.#handOver(error);
    }
  }

  /** What applies to a host, if the `ssh` on PATH can be asked. */
  async settings(host: Host<T>): Promise<Settings | undefined> {
    return settingsOf(await this.#login(host));
  }

  /** For a program that runs ssh itself, such as rsync. No host is contacted. */
  async remoteShell(host: Host<T>): Promise<RemoteShell> {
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

  async #connect(host: Host<T>, login: Login, attempt: ConnectAttempt): Promise<Connection> {
    const { purpose = 'commands' } = attempt;
    if (settingsOf(login)?.isOff('forwardagent')) return this.#dial(host, login, attempt);
    const connection = await this.#dial(host, purpose === 'copies' ? forCopies(login) : login, attempt);
    return Object.assign(connection, { onlyFor: purpose });
  }

  async #dial(host: Host<T>, login: Login, attempt: ConnectAttempt): Promise<Connection> {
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
      if (!(error instanceof Handover)) onRoute?.(host, NATIVE);
      const route = await this.#handOver(error);
      onRoute?.(host, route);
    }
    const ssh = await caller.remoteShell();
    if (ssh.settings) refuseUnreadableKnownHosts(ssh.settings);
    return this.#openssh.connect(ssh, attempt, persistent);
  }

  #callerFor(host: Host<T>, login: Login): Caller {
    const { onRoute, usualTimeoutMs } = this.options;
    const [settings, environment] = [settingsOf(login), this.#environmentOf(host)];
    const remoteShell = (): Promise<RemoteShell> => {
      const timeout =
        usualTimeoutMs && !settings?.number('connecttimeout') ? sshTimeoutOption(usualTimeoutMs) : [];
      // After the user's own options, which win, and before the host.
      const words = login.words.toSpliced(-1, 0, ...timeout.flatMap((option) => ['-o', option]));
      return this.#openssh.remoteShell(words, environment, settings, this.options.ownPassword?.(host));
    };
    const handOver: Caller['handOver'] = async (request, reason, how) => {
      onRoute?.(host, { transport: 'openssh', reason });
      const ssh = await remoteShell();
      if (settings) refuseUnreadableKnownHosts(settings);
      const alone = {
        args: ['-oControlPath=none', ...ssh.args],
        settings: settings?.with({ controlpath: 'none' }),
      };
      return new OpensshConnection(how === 'alone' ? { ...ssh, ...alone } : ssh).run(request);
    };
    return { environment, remoteShell, handOver };
  }

  async #login(host: Host<T>): Promise<Login> {
    const asking = this.#logins.of(this.options.sshArguments(host), this.options.fallbackJump?.(host));
    // Loading our own SSH takes about as long as ssh takes to answer.
    if (!this.#native && this.#choice !== 'openssh') this.#nativeDialer().catch(() => {});
    const login = await asking;
    const settings = settingsOf(login);
    if (settings) this.options.onSettings?.(host, settings);
    return login;
  }

  #environmentOf(host: Host<T>): NodeJS.ProcessEnv {
    const own = this.options.environment?.(host);
    return own ? { ...this.#processEnvironment, ...own } : this.#processEnvironment;
  }

  #destination({ meaning }: Login, env: NodeJS.ProcessEnv): Destination {
    if (this.#choice === 'openssh') throw new Handover(ASKED_FOR);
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
    return { transport: 'openssh', reason };
  }

  readonly #nativeDialer = once(async (): Promise<NativeDialer> => {
    const resolveSettings = await this.#logins.resolver();
    const hasSsh = (await this.#logins.client()).kind !== 'missing';
    const native = await import('./native/dialer.js');
    this.#closed.signal.throwIfAborted();
    this.#native = new native.NativeDialer({
      resolveSettings,
      workers: this.#workers,
      password: this.options.password,
      passphrase: this.options.passphrase,
      canHandOver: hasSsh && this.#choice === 'auto',
      askpassEnvironment: () => this.#openssh.askpassEnvironment(),
    });
    return this.#native;
  });
}

/** Our own timer decides first. This one is for an ssh whose login we cannot watch. */
export function sshTimeoutOption(ms: number): string[] {
  return ms > 0 && ms < 1e9 ? [`ConnectTimeout=${Math.ceil(ms / 1000) + 1}`] : [];
}
