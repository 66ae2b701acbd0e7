import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import type { Target } from '../hosts/target.js';
import { untilAborted } from '../support/abort.js';
import { InputError, quoted } from '../support/errors.js';
import { once } from '../support/memo.js';
import { makePrivateDirectory } from '../support/private-directory.js';
import { retryWhileBusy } from './busy-retry.js';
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
import type { NativeDialer, NativeRoute } from './native/dialer.js';
import { startAskpass } from './openssh/askpass.js';
import { OpensshConnection } from './openssh/connection.js';
import { connectMaster } from './openssh/master.js';
import { type ResolveSettings, settingsResolver } from './settings/resolver.js';
import { parseSshArguments } from './settings/ssh-arguments.js';
import { identifySshClient } from './settings/ssh-client.js';

export type TransportChoice = 'auto' | 'native' | 'openssh';

export interface SshOptions<T extends Target> {
  /** What the tool would give to ssh before the command, the host's name included. */
  readonly sshArguments: (host: Host<T>) => readonly string[];
  /** What it would add to ssh's environment. */
  readonly environment?: ((host: Host<T>) => NodeJS.ProcessEnv) | undefined;
  /** For password logins and encrypted keys alike. */
  readonly password?: string | undefined;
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

export function parseTransportChoice(text: string | undefined, source = 'FANSH_TRANSPORT'): TransportChoice {
  if (text === 'auto' || text === 'native' || text === 'openssh') return text;
  if (!text) return 'auto';
  throw new InputError(`${source} must be auto, native or openssh, not ${quoted(text)}`);
}

export function configArguments(): string[] {
  return process.env.FANSH_SSH_CONFIG ? ['-F', process.env.FANSH_SSH_CONFIG] : [];
}

/** Connects each host natively where that logs in exactly as OpenSSH would, and through OpenSSH otherwise. */
export class SshConnector<T extends Target> implements Connector<T> {
  readonly descriptors: number;
  readonly #choice: TransportChoice;
  readonly #closed = new AbortController();
  readonly #cleanups: (() => unknown)[] = [];
  readonly #processEnvironment = { ...process.env };
  #masters = 0;

  constructor(private readonly options: SshOptions<T>) {
    this.#choice = options.transport ?? parseTransportChoice(process.env.FANSH_TRANSPORT);
    this.descriptors = this.#choice === 'native' ? 1 : CHILD_DESCRIPTORS + (options.persistent ? 2 : 0);
    setMaxListeners(0, this.#closed.signal);
  }

  async connect(host: Host<T>, attempt: Attempt): Promise<Connection> {
    const ssh = this.#invocation(host);
    try {
      const { dialer, route } = await untilAborted(this.#planNative(ssh), attempt.signal);
      this.options.onRoute?.(host, NATIVE);
      const link = await dialer.open(route, attempt);
      if (route.settings.warnings) attempt.output.notice(route.settings.warnings);
      return new (await loadNative()).NativeConnection(link, ssh.env, () => this.remoteShell(host));
    } catch (error) {
      if (!(error instanceof Handover)) throw error;
      const route = await this.#handOver(error);
      this.options.onRoute?.(host, route);
      return this.#connectOpenssh(host, attempt);
    }
  }

  /** The transport that a host would start on. No host is contacted. */
  async route(host: Host<T>): Promise<Route> {
    try {
      await this.#planNative(this.#invocation(host));
      return NATIVE;
    } catch (error) {
      if (!(error instanceof Handover)) throw error;
      return this.#handOver(error);
    }
  }

  /** For a program that runs ssh itself, such as rsync. No host is contacted. */
  async remoteShell(host: Host<T>): Promise<RemoteShell> {
    const ssh = this.#invocation(host);
    return { ...ssh, env: { ...ssh.env, ...(await this.#askpassEnvironment()) } };
  }

  async close(): Promise<void> {
    this.#closed.abort();
    for (const cleanup of this.#cleanups.splice(0)) await cleanup();
  }

  #invocation(host: Host<T>): RemoteShell {
    return {
      program: 'ssh',
      args: [...configArguments(), ...this.options.sshArguments(host)],
      env: { ...this.#processEnvironment, ...this.options.environment?.(host) },
    };
  }

  async #planNative({ args, env }: RemoteShell): Promise<{ dialer: NativeDialer; route: NativeRoute }> {
    if (this.#choice === 'openssh') throw new Handover('it was asked for');
    const parsed = parseSshArguments(args);
    const dialer = await this.#dialer();
    return { dialer, route: await dialer.plan(parsed, hasOwnAskpass(env)) };
  }

  async #handOver({ message: reason }: Handover): Promise<Route> {
    if (this.#choice === 'native') throw new Unreachable(`the native transport cannot be used: ${reason}`);
    if (this.#choice === 'auto' && (await this.#client()).kind === 'missing') {
      throw new Unreachable(`ssh is not installed, and this host needs it: ${reason}`);
    }
    return { transport: 'openssh', reason };
  }

  async #connectOpenssh(host: Host<T>, attempt: Attempt): Promise<Connection> {
    const ssh = await this.remoteShell(host);
    if (!this.options.persistent || !(await untilAborted(this.#mayStartMaster(ssh), attempt.signal))) {
      return new OpensshConnection(ssh);
    }
    const socket = (): string => join(this.#controlDirectory(), String(this.#masters++));
    return retryWhileBusy(() => connectMaster(ssh, socket(), attempt), attempt.signal);
  }

  /** A wrapper may not know our flags, and the user's own master may hold a login that we cannot repeat. */
  async #mayStartMaster({ args }: RemoteShell): Promise<boolean> {
    try {
      return (await (await this.#settings())(parseSshArguments(args))).get('controlpath') === undefined;
    } catch (error) {
      if (error instanceof Handover) return false;
      throw error;
    }
  }

  readonly #client = once(identifySshClient);

  readonly #settings = once(async (): Promise<ResolveSettings> => {
    const client = await this.#client();
    if (client.kind === 'other') throw new Handover(client.description);
    if (client.kind === 'openssh') return settingsResolver(client.path, this.#closed.signal);
    return (await import('./settings/without-ssh.js')).resolverWithoutSsh();
  });

  readonly #dialer = once(async (): Promise<NativeDialer> => {
    const [resolveSettings, native] = await Promise.all([this.#settings(), loadNative()]);
    this.#closed.signal.throwIfAborted();
    const dialer = new native.NativeDialer(resolveSettings, this.options.password);
    this.#cleanups.push(() => dialer.close());
    return dialer;
  });

  readonly #askpassEnvironment = once(async (): Promise<NodeJS.ProcessEnv> => {
    if (this.options.password === undefined) return {};
    const askpass = await startAskpass(this.options.password);
    this.#cleanups.push(askpass.close);
    return askpass.environment;
  });

  readonly #controlDirectory = once((): string => {
    const directory = makePrivateDirectory();
    this.#cleanups.push(directory.remove);
    return directory.path;
  });
}

const NATIVE: Route = { transport: 'native', reason: 'its settings and host key allow it' };

const loadNative = once(() => import('./native/dialer.js'));

function hasOwnAskpass({ SSH_ASKPASS, SSH_ASKPASS_REQUIRE, DISPLAY }: NodeJS.ProcessEnv): boolean {
  return Boolean(
    SSH_ASKPASS && SSH_ASKPASS_REQUIRE !== 'never' && (DISPLAY || SSH_ASKPASS_REQUIRE === 'force'),
  );
}
