import { join } from 'node:path';
import { quietly } from '../../support/errors.js';
import { makePrivateDirectory, type PrivateDirectory } from '../../support/private-directory.js';
import { retryWhileBusy } from '../busy-retry.js';
import type { Attempt, Connection, RemoteShell } from '../connection.js';
import type { Secrets } from '../secrets.js';
import type { SshSettings } from '../settings/settings.js';
import { type Askpass, startAskpass } from './askpass.js';
import { OpensshConnection } from './connection.js';
import { connectMaster } from './master.js';

/** What all of a run's ssh processes share: the way to the password, and a place for logs and control sockets. */
export class OpensshDialer {
  #askpass: Promise<Askpass> | undefined;
  #directory: PrivateDirectory | undefined;
  #paths = 0;

  constructor(private readonly secrets: Secrets) {}

  async remoteShell(
    args: readonly string[],
    env: NodeJS.ProcessEnv,
    settings: SshSettings | undefined,
    ownPassword?: string,
  ): Promise<RemoteShell> {
    // An ssh that cannot be asked for its settings may be a script that logs in somewhere else first.
    const askpass = await this.askpassEnvironment(env, settings && ownPassword);
    return {
      program: 'ssh',
      args,
      env: askpass ? { ...env, ...askpass } : env,
      settings,
      privatePath: () => this.#privatePath(),
    };
  }

  async askpassEnvironment(
    env: NodeJS.ProcessEnv = {},
    own?: string,
  ): Promise<NodeJS.ProcessEnv | undefined> {
    const { password, passphrase } = this.secrets;
    if ((own ?? password ?? passphrase) === undefined) return undefined;
    this.#askpass ??= startAskpass(this.secrets);
    return (await this.#askpass).environment(env, own);
  }

  async connect(ssh: RemoteShell, attempt: Attempt, persistent: boolean): Promise<Connection> {
    const { settings } = ssh;
    // A wrapper may not know our flags, and the user's own master may hold a login that we cannot repeat.
    if (!persistent || !settings || settings.unlessNone('controlpath') !== undefined)
      return new OpensshConnection(ssh);
    // With no place for a socket, each command makes its own login.
    const socket = quietly(() => this.#privatePath());
    if (socket === undefined) return new OpensshConnection(ssh);
    return retryWhileBusy(() => connectMaster(ssh, settings, socket, attempt), attempt.signal);
  }

  async close(): Promise<void> {
    this.#directory?.remove();
    await this.#askpass?.then(
      (askpass) => askpass.close(),
      () => {},
    );
  }

  #privatePath(): string {
    this.#directory ??= makePrivateDirectory();
    const name = String(this.#paths);
    this.#paths++;
    return join(this.#directory.path, name);
  }
}
