import { availableParallelism } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { builtFile } from '../../support/built-file.js';
import type { RawPair } from './kem.js';

const MOST_THREADS = 8;
// Starting a thread costs as much as a few pairs.
const BACKLOG_FOR_A_THREAD = 8;

interface Maker {
  readonly thread: Worker;
  ordered: number;
}

/** sntrup761 key pairs, made on other threads and a little ahead of need. Each is given out once. */
export class PairStock {
  readonly #ready: RawPair[] = [];
  readonly #waiting: { resolve(pair: RawPair): void; reject(error: unknown): void }[] = [];
  readonly #makers: Maker[] = [];
  #taken = 0;
  #failure: unknown;

  async take(): Promise<RawPair> {
    const threads = await import('node:worker_threads');
    if (this.#failure) throw this.#failure;
    const pair =
      this.#ready.shift() ??
      new Promise<RawPair>((resolve, reject) => this.#waiting.push({ resolve, reject }));
    // What is left over at the end was made in vain, so a small run orders little more than it needs.
    const spare = Math.min(this.#taken, 2 * this.#makers.length);
    this.#taken += 1;
    const ordered = (): number => this.#makers.reduce((sum, maker) => sum + maker.ordered, 0);
    while (this.#ready.length + ordered() < this.#waiting.length + spare) {
      const maker = this.#leastBusy() ?? this.#start(threads.Worker);
      maker.ordered++;
      maker.thread.postMessage(null);
    }
    this.#keepProcessAlive();
    return pair;
  }

  #leastBusy(): Maker | undefined {
    const [maker] = this.#makers.toSorted((left, right) => left.ordered - right.ordered);
    const isFull = this.#makers.length >= Math.min(availableParallelism(), MOST_THREADS);
    return maker && (isFull || maker.ordered < BACKLOG_FOR_A_THREAD) ? maker : undefined;
  }

  #start(Thread: typeof Worker): Maker {
    const maker = {
      thread: new Thread(builtFile('sntrup-worker.cjs'), { execArgv: [], env: {} }),
      ordered: 0,
    };
    maker.thread.on('message', (pair: RawPair) => {
      maker.ordered--;
      const taker = this.#waiting.shift();
      if (taker) taker.resolve(pair);
      else this.#ready.push(pair);
      this.#keepProcessAlive();
    });
    maker.thread.on('error', (error) => {
      this.#failure = error;
      for (const { reject } of this.#waiting.splice(0)) reject(error);
      this.#keepProcessAlive();
    });
    this.#makers.push(maker);
    return maker;
  }

  #keepProcessAlive(): void {
    for (const { thread } of this.#makers) {
      if (this.#waiting.length > 0) thread.ref();
      else thread.unref();
    }
  }
}
