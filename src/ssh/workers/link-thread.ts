import type { Socket } from 'node:net';
import { Worker } from 'node:worker_threads';
import { builtFile } from '../../support/built-file.js';
import type { GcmState } from '../gcm/ciphers.js';
import { type Batch, batching, type FromWorker, type Post, type ToWorker } from './messages.js';
import { MovedLink, type MovedLinkEvents } from './moved-link.js';

/** One worker thread, seen from the main thread. Like a socket, it keeps the process alive while it has links. */
export class LinkThread {
  /** Resolves to false if the thread ends first. */
  readonly ready: Promise<boolean>;
  hasEnded = false;
  readonly #worker = new Worker(builtFile('link-worker.cjs'), {
    execArgv: [],
    env: {},
    resourceLimits: { maxYoungGenerationSizeMb: 3 },
  });
  readonly #post: Post<ToWorker> = batching(this.#worker);
  readonly #links = new Map<number, MovedLink>();
  #nextId = 0;

  constructor(
    /** A second descriptor of the same socket, if there is one to spare. */
    readonly duplicate: (socket: Socket) => number | undefined,
  ) {
    this.ready = new Promise((resolve) => {
      this.#worker
        .once('message', () => resolve(true))
        .on('message', (batch: Batch<FromWorker>) => {
          for (const [id, message] of batch) this.#links.get(id)?.take(message);
          this.#keepProcessAlive();
        })
        .on('error', () => {})
        .once('exit', () => {
          this.hasEnded = true;
          for (const link of this.#links.values()) link.lose();
          resolve(false);
        });
    });
  }

  adopt(socket: Socket, fd: number, state: GcmState, events: MovedLinkEvents): MovedLink {
    const id = this.#nextId;
    this.#nextId += 1;
    this.#post(id, { kind: 'adopt', fd, state });
    const link = new MovedLink(socket, (...message) => this.#post(id, ...message), events);
    this.#links.set(id, link);
    this.#keepProcessAlive();
    socket.once('close', () => {
      this.#links.delete(id);
      this.#keepProcessAlive();
    });
    return link;
  }

  stop(): void {
    void this.#worker.terminate();
  }

  #keepProcessAlive(): void {
    if (this.#links.size > 0) this.#worker.ref();
    else this.#worker.unref();
  }
}
