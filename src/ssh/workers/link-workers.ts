/*
 * Theory of operation. Every link begins on the main thread. Once a run has moved enough to repay starting threads, each
 * link that carries bulk data hands its socket and its keys to a worker. The worker does what costs the CPU: the cipher
 * and the system calls. Logins, rekeys, channels and jobs stay on the main thread, and so behave as they do without it.
 */
import type { Socket } from 'node:net';
import { availableParallelism } from 'node:os';
import { InputError, quietly, quoted } from '../../support/errors.js';
import { once } from '../../support/memo.js';
import { descriptorOf } from '../../support/tcp.js';
import { mayStartThreads } from '../../support/ulimit.js';
import type { Carrier } from '../carrier.js';
import type { LinkThread } from './link-thread.js';

// By then, starting the workers adds less than a tenth to the run's CPU time.
const BYTES_BEFORE_WORKERS = 640 * 1024 * 1024;
// The main thread can feed no more than this.
const MOST_WORKERS = 6;
const MOST_ASKED_FOR = 64;
const F_DUPFD_CLOEXEC = 1030;

/** Undefined leaves the number to us. */
export function parseWorkerCount(text: string | undefined): number | undefined {
  if (!text || text === 'auto') return undefined;
  if (/^\d+$/.test(text) && Number(text) <= MOST_ASKED_FOR) return Number(text);
  throw new InputError(
    `FANSH_WORKERS must be auto, or a number up to ${MOST_ASKED_FOR}, not ${quoted(text)}`,
  );
}

/** Node has no call that duplicates a descriptor, so this takes Linux and the optional package koffi. */
const threadStarter = once(async (): Promise<(() => LinkThread) | undefined> => {
  if (process.platform !== 'linux' || !mayStartThreads()) return undefined;
  try {
    const fcntl = (await import('koffi')).default.load(null).func('int fcntl(int, int, ...)');
    const { LinkThread } = await import('./link-thread.js');
    const duplicate = (socket: Socket): number | undefined => {
      const fd: number = fcntl(descriptorOf(socket), F_DUPFD_CLOEXEC, 'int', 3);
      return fd < 0 ? undefined : fd;
    };
    return () => new LinkThread(duplicate);
  } catch {
    return undefined;
  }
});

export class LinkWorkers {
  /** How many links each thread has, or is about to get. */
  readonly #loads = new Map<LinkThread, number>();
  #most: number;
  #bytes = 0;

  /** With a count, that many take every link from the start. */
  constructor(private readonly count: number | undefined) {
    this.#most = count ?? (availableParallelism() > 1 ? Math.min(availableParallelism(), MOST_WORKERS) : 0);
  }

  /** For a link that is logged in. */
  async watch(link: Carrier): Promise<void> {
    if (this.#most === 0) return;
    if (this.count) return this.#move(link);
    link.onBulk = (bytes) => {
      this.#bytes += bytes;
      if (this.#bytes < BYTES_BEFORE_WORKERS) return;
      link.onBulk = undefined;
      void this.#move(link);
    };
  }

  close(): void {
    this.#most = 0;
    for (const thread of this.#loads.keys()) thread.stop();
  }

  async #move(link: Carrier): Promise<void> {
    if (!link.canMove) return;
    const start = await threadStarter();
    // The link may have ended meanwhile.
    if (!start || !link.canMove) return;
    const thread = this.#leastBusy(start);
    if (!thread) return;
    const add = (links: number): void => void this.#loads.set(thread, (this.#loads.get(thread) ?? 0) + links);
    add(1);
    link.stream.once('close', () => add(-1));
    if (await thread.ready) link.moveTo(thread);
    else this.#most = 0;
  }

  #leastBusy(start: () => LinkThread): LinkThread | undefined {
    if (this.#most === 0) return undefined;
    const living = [...this.#loads].filter(([{ hasEnded }]) => !hasEnded);
    living.sort(([, left], [, right]) => left - right);
    const [thread, links] = living[0] ?? [];
    if (links === 0 || living.length >= this.#most) return thread;
    return quietly(start) ?? thread;
  }
}
