import { existsSync } from 'node:fs';
import { delay } from '../../support/abort.js';
import { ControlSocket } from '../master/control-socket.js';
import { leavesMaster, sharedSocket } from '../master/roles.js';
import type { SshSettings } from '../settings/settings.js';

const POLL_MS = 20;

/**
 * A client of a master says nothing when the master loses its link, and passes on a status of 0 though output was still
 * due. This keeps a connection to the master beside ssh's, to tell afterwards. A master that was never there, or that
 * was only stopped, is no sign of a loss.
 */
export class MasterWatch {
  readonly #over = new AbortController();
  readonly #witness: Promise<ControlSocket | undefined>;
  #wasLost: Promise<boolean> | undefined;

  /** To be made before ssh is started. */
  constructor(private readonly settings: SshSettings) {
    this.#witness = this.#find().catch(() => undefined);
  }

  /** ssh has made a master, or may have. A proxy of that master is a child of ssh. */
  get hasLastingMaster(): boolean {
    return leavesMaster(this.settings) && existsSync(this.settings.get('controlpath') ?? '');
  }

  /** The first call decides, so make it as soon as ssh has exited. */
  wasLost(signal: AbortSignal): Promise<boolean> {
    this.#over.abort();
    this.#wasLost ??= this.#witness.then(async (witness) => (await witness?.answers(signal)) === false);
    return this.#wasLost;
  }

  close(): void {
    this.#over.abort();
    void this.#witness.then((witness) => witness?.close());
  }

  async #find(): Promise<ControlSocket | undefined> {
    const { settings } = this;
    const { signal } = this.#over;
    const path = settings.unlessNone('controlpath');
    // An ssh that is told to be the master, and finds a socket in its way, logs in without any.
    if (path === undefined || (!sharedSocket(settings) && existsSync(path))) return undefined;
    for (;;) {
      const witness = await ControlSocket.open(path, signal);
      if (witness || !leavesMaster(settings)) return witness;
      await delay(POLL_MS, signal);
    }
  }
}
