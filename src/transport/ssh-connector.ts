import { setMaxListeners } from 'node:events';
import type { Target } from '../hosts/target.js';
import { untilAborted } from '../support/abort.js';
import { InputError, quoted } from '../support/errors.js';
import { once } from '../support/memo.js';
import { CHILD_DESCRIPTORS } from './child.js';
import {
  type Attempt,
  type Connection,
  type Connector,
  type Host,
  type RemoteShell,
  Unreachable,
} from './connection.js';
import { Handover } from './handover.js';
import { type Jump, jumpFlags } from './jump.js';
import type { NativeDialer, NativeRoute } from './native/dialer.js';
import { OpensshDialer } from './openssh/dialer.js';
import { refuseUnreadableKnownHosts } from './settings/known-hosts-files.js';
import { type ResolveSettings, settingsResolver } from './settings/resolver.js';
import type { Settings } from './settings/settings.js';
import { parseSshArguments } from './settings/ssh-arguments.js';
import { identifySshClient } from './settings/ssh-client.js';

export type TransportChoice = 'auto' | 'native' | 'openssh';

export interface SshOptions<T extends Target> {
  /** What the tool would give to ssh before the command, the host's name included. */
  readonly sshArguments: (host: Host<T>) => readonly string[];
  /** What it would add to ssh's environment. */
  readonly environment?: ((host: Host<T>) => NodeJS.ProcessEnv) | undefined;
  /** The way to a host for which neither those arguments nor ssh's configuration name one. */
  readonly fallbackJump?: ((host: Host<T>) => Jump | undefined) | undefined;
  /** For password logins and encrypted keys alike. */
  readonly password?: string | undefined;
  /** FANSH_SSH_CONFIG by default. */
  readonly configFile?: string | undefined;
  /** FANSH_TRANSPORT by default. */
  readonly transport?: TransportChoice | undefined;
  /** OpenSSH logs in at `connect` and stays for later commands, as native does. It takes a second ssh. */
  readonly persistent?: boolean | undefined;
  readonly onRoute?: ((host: Host<T>, route: Route) => void) | undefined;
}

export interface Route {
  readonly transport: 'native' | 'openssh';
  readonly reason: string;
}

interface Login {
  readonly args: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly jump: Jump | undefined;
}

const NATIVE: Route = { transport: 'native', reason: 'its settings and host key allow it' };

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
  readonly #configFlags: readonly string[];
  readonly #openssh: OpensshDialer;
  readonly #closed = new AbortController();
  readonly #processEnvironment = { ...process.env };
  #native: NativeDialer | undefined;

  constructor(private readonly options: SshOptions<T>) {
    const configFile = options.configFile ?? process.env.FANSH_SSH_CONFIG;
    this.#configFlags = configFile ? ['-F', configFile] : [];
    this.#choice = options.transport ?? parseTransportChoice(process.env.FANSH_TRANSPORT);
    this.#openssh = new OpensshDialer(options.password);
    this.descriptors = this.#choice === 'native' ? 1 : CHILD_DESCRIPTORS + (options.persistent ? 2 : 0);
    setMaxListeners(0, this.#closed.signal);
  }

  async connect(host: Host<T>, attempt: Attempt): Promise<Connection> {
    const login = await untilAborted(this.#login(host), attempt.signal);
    try {
      const [dialer, route] = await untilAborted(this.#planNative(login), attempt.signal);
      this.options.onRoute?.(host, NATIVE);
      return await dialer.connect(route, attempt, login.env, () => this.#shellFor(login));
    } catch (error) {
      const route = await this.#handOver(error);
      this.options.onRoute?.(host, route);
    }
    const [ssh, settings] = await untilAborted(
      Promise.all([this.#shellFor(login), this.#settingsOf(login.args)]),
      attempt.signal,
    );
    if (settings) refuseUnreadableKnownHosts(settings);
    // A wrapper may not know our flags, and the user's own master may hold a login that we cannot repeat.
    const ownMaster = Boolean(
      this.options.persistent && settings && settings.get('controlpath') === undefined,
    );
    return this.#openssh.connect(ssh, attempt, ownMaster);
  }

  /** The transport that a host would start on. No host is contacted. */
  async route(host: Host<T>): Promise<Route> {
    return this.#planNative(await this.#login(host)).then(
      () => NATIVE,
      (error: unknown) => this.#handOver(error),
    );
  }

  /** What applies to a host, if the `ssh` on PATH can be asked. */
  async settings(host: Host<T>): Promise<Settings | undefined> {
    const { args, jump } = await this.#login(host);
    return this.#settingsOf(jump ? ['-J', jump.chain, ...args] : args);
  }

  /** For a program that runs ssh itself, such as rsync. No host is contacted. */
  async remoteShell(host: Host<T>): Promise<RemoteShell> {
    return this.#shellFor(await this.#login(host));
  }

  #shellFor({ args, env, jump }: Login): Promise<RemoteShell> {
    return this.#openssh.remoteShell([...(jump ? jumpFlags(jump, this.#configFlags) : []), ...args], env);
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([this.#native?.close(), this.#openssh.close()]);
  }

  async #login(host: Host<T>): Promise<Login> {
    const { sshArguments, environment, fallbackJump } = this.options;
    const args = [...this.#configFlags, ...sshArguments(host)];
    const jump = fallbackJump?.(host);
    const settings = jump && (await this.#settingsOf(args));
    const hasOwnWay = settings?.get('proxyjump') ?? settings?.get('proxycommand');
    return {
      args,
      env: { ...this.#processEnvironment, ...environment?.(host) },
      jump: hasOwnWay ? undefined : jump,
    };
  }

  async #planNative({ args, env, jump }: Login): Promise<[NativeDialer, NativeRoute]> {
    if (this.#choice === 'openssh') throw new Handover('it was asked for');
    const parsed = parseSshArguments(jump ? ['-J', jump.chain, ...args] : args);
    const dialer = await this.#nativeDialer();
    return [dialer, await dialer.plan({ ...parsed, jumpKey: jump?.identityFile }, hasOwnAskpass(env))];
  }

  async #handOver(error: unknown): Promise<Route> {
    if (!(error instanceof Handover)) throw error;
    const reason = error.message;
    if (this.#choice === 'native') throw new Unreachable(`the native transport cannot be used: ${reason}`);
    if ((await this.#client()).kind === 'missing')
      throw new Unreachable(`ssh is not installed, and this host needs it: ${reason}`);
    return { transport: 'openssh', reason };
  }

  async #settingsOf(args: readonly string[]): Promise<Settings | undefined> {
    try {
      return await (await this.#resolver())(parseSshArguments(args));
    } catch (error) {
      if (error instanceof Handover) return undefined;
      throw error;
    }
  }

  readonly #client = once(identifySshClient);

  readonly #resolver = once(async (): Promise<ResolveSettings> => {
    const client = await this.#client();
    if (client.kind === 'other') throw new Handover(client.description);
    if (client.kind === 'openssh') return settingsResolver(client.path, this.#closed.signal);
    return (await import('./settings/without-ssh.js')).resolverWithoutSsh();
  });

  readonly #nativeDialer = once(async (): Promise<NativeDialer> => {
    const [resolveSettings, native] = await Promise.all([this.#resolver(), import('./native/dialer.js')]);
    this.#closed.signal.throwIfAborted();
    this.#native = new native.NativeDialer(resolveSettings, this.options.password);
    return this.#native;
  });
}

function hasOwnAskpass({ SSH_ASKPASS, SSH_ASKPASS_REQUIRE, DISPLAY }: NodeJS.ProcessEnv): boolean {
  return Boolean(
    SSH_ASKPASS && SSH_ASKPASS_REQUIRE !== 'never' && (DISPLAY || SSH_ASKPASS_REQUIRE === 'force'),
  );
}
