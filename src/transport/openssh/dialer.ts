import { join } from 'node:path';
import { makePrivateDirectory, type PrivateDirectory } from '../../support/private-directory.js';
import { retryWhileBusy } from '../busy-retry.js';
import type { Attempt, Connection, RemoteShell } from '../connection.js';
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
    if (this.password !== undefined) this.#askpass ??= startAskpass(this.password);
    return { program: 'ssh', args, env: { ...env, ...(await this.#askpass)?.environment } };
  }

  async connect(ssh: RemoteShell, attempt: Attempt, withMaster: boolean): Promise<Connection> {
    if (!withMaster) return new OpensshConnection(ssh);
    this.#sockets ??= makePrivateDirectory();
    const { path } = this.#sockets;
    return retryWhileBusy(
      () => connectMaster(ssh, join(path, String(this.#masters++)), attempt),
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
