import { join } from 'node:path';
import { makePrivateDirectory, type PrivateDirectory } from '../../support/private-directory.js';
import { retryWhileBusy } from '../busy-retry.js';
import type { Attempt, Connection, RemoteShell } from '../connection.js';
import type { Settings } from '../settings/settings.js';
import { type Askpass, startAskpass } from './askpass.js';
import { OpensshConnection } from './connection.js';
import { connectMaster } from './master.js';

/** What all of a run's ssh processes share: the way to the password, and a place for control sockets. */
export class OpensshDialer {
  #askpass: Promise<Askpass> | undefined;
  #sockets: PrivateDirectory | undefined;
  #masters = 0;

  constructor(private readonly password: string | undefined) {}

  async remoteShell(args: readonly string[], env: NodeJS.ProcessEnv): Promise<RemoteShell> {
    return { program: 'ssh', args, env: { ...env, ...(await this.askpassEnvironment()) } };
  }

  async askpassEnvironment(): Promise<NodeJS.ProcessEnv | undefined> {
    if (this.password !== undefined) this.#askpass ??= startAskpass(this.password);
    return (await this.#askpass)?.environment;
  }

  async connect(
    ssh: RemoteShell,
    settings: Settings | undefined,
    attempt: Attempt,
    persistent: boolean,
  ): Promise<Connection> {
    // A wrapper may not know our flags, and the user's own master may hold a login that we cannot repeat.
    if (!persistent || !settings || settings.get('controlpath') !== undefined)
      return new OpensshConnection(ssh, settings);
    this.#sockets ??= makePrivateDirectory();
    const { path } = this.#sockets;
    return retryWhileBusy(
      () => connectMaster(ssh, settings, join(path, String(this.#masters++)), attempt),
      attempt.signal,
    );
  }

  async close(): Promise<void> {
    this.#sockets?.remove();
    await this.#askpass?.then(
      (askpass) => askpass.close(),
      () => {},
    );
  }
}
