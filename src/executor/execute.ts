/*
 * Theory of operation. Targets are taken in order, batch by batch, through a sliding window. Each gets a
 * HostRun, which runs the job under its timeouts, passes output to the sinks and turns every ending into
 * a result. Two things end a run early: halting, after which no host starts and the rest are skipped, and
 * aborting, which also cancels the hosts under way. Either way each target has exactly one result. An engine has
 * no window: it takes a whole batch in one launch, or as many hosts as an explicit fan-out allows. With a spread, a host
 * also waits for a place in its rack (spread.ts), and later hosts pass it meanwhile. Otherwise the hosts that wait for
 * the window may be logged in to meanwhile (ahead.ts).
 */
import pMap from 'p-map';
import type { Target } from '../hosts/target.js';
import { delay, onAbort } from '../support/abort.js';
import { affordableHosts } from '../support/descriptors.js';
import { DEFAULT_FANOUT } from '../support/limits.js';
import type { Placed } from '../transport/connection.js';
import type { Ending } from '../transport/interruption.js';
import { LoginsAhead, MOST_AHEAD } from './ahead.js';
import { type Batching, batchesOf } from './batches.js';
import { Pacer } from './pacer.js';
import { type HostResult, skippedResult } from './result.js';
import { type HostPlan, HostRun, type Observer } from './run-host.js';
import { Racks, type Spread } from './spread.js';
import { endingOf, Stop } from './stop.js';

const STALL_MS = 3000;

export interface Plan<T extends Target> extends HostPlan<T>, Batching<T> {
  readonly targets: readonly T[];
  /** The fan-out: how many hosts are under way at once. */
  readonly parallel?: number | undefined;
  /** Where no fan-out is given, hosts may be logged in to before their turn. */
  readonly logsInAhead?: boolean | undefined;
  readonly racks?: Spread<T> | undefined;
  readonly pauseMs?: number | undefined;
  /** Once more hosts than this have failed, no other starts. */
  readonly maxFailures?: number | undefined;
  /** The first failure also cancels the hosts under way. */
  readonly failFast?: boolean | undefined;
  /** Cancels the hosts under way and skips the rest. */
  readonly signal?: AbortSignal | undefined;
  /** Skips the hosts that have not started, and cancels those that are still connecting. */
  readonly halt?: AbortSignal | undefined;
  /** Skips the hosts that have not started, and lets all others finish. */
  readonly windDown?: AbortSignal | undefined;
  /** Descriptors that the job holds for each host, besides its connection. */
  readonly descriptors?: number | undefined;
  /** Called once if every place has been taken for some seconds, by the same hosts, while others wait. */
  readonly onStall?: ((waiting: number, places: number) => void) | undefined;
  /** In a run with batches, called as each starts and ends. A batch that never starts is left out. */
  readonly onBatch?: ((event: BatchEvent<T>) => void) | undefined;
  readonly onWarning?: ((message: string) => void) | undefined;
}

export interface BatchEvent<T extends Target> {
  /** From 1. */
  readonly number: number;
  readonly count: number;
  readonly targets: readonly T[];
  /** Once the batch has ended. */
  readonly results?: readonly HostResult<T>[];
}

/** Runs a job on every target, and resolves to their results in target order. */
export async function execute<T extends Target>(plan: Plan<T>): Promise<HostResult<T>[]> {
  const places = plan.connector?.launchesBatches
    ? Math.floor(plan.parallel ?? Infinity)
    : affordableFanout(plan);
  const ahead = loginsAhead(plan, places);
  const execution = new Execution(ahead ? { ...plan, connector: ahead } : plan, ahead);
  const releases = [
    onAbort(plan.signal, () => execution.cancel('interrupted', endingOf(plan.signal?.reason))),
    onAbort(plan.halt, () => execution.cancel('interrupted', 'interrupt', (run) => !run.connected)),
    onAbort(plan.windDown, () => execution.cancel('interrupted', 'interrupt', () => false)),
  ];
  try {
    return await execution.runBatches(places);
  } catch (error) {
    execution.cancel('an internal error', 'hang-up');
    throw error;
  } finally {
    execution.stopWatching();
    for (const release of releases) release();
  }
}

class Execution<T extends Target> implements Observer<T> {
  readonly #running = new Set<HostRun<T>>();
  readonly #pacer = new Pacer();
  readonly #halted = new AbortController();
  #failures = 0;
  /** The hosts of this batch that have not had their turn. */
  #waiting = 0;
  #hasWarnedOfFailures = false;
  #stallTimer: NodeJS.Timeout | undefined;

  readonly #racks: Racks<T> | undefined;

  constructor(
    private readonly plan: Plan<T>,
    private readonly ahead: LoginsAhead<T> | undefined,
  ) {
    this.#racks = plan.racks && new Racks(plan.racks);
    onAbort(this.#halted.signal, () => void ahead?.close());
  }

  async runBatches(places: number): Promise<HostResult<T>[]> {
    const { plan } = this;
    const isLaunched = plan.connector?.launchesBatches;
    if (plan.onStall && !isLaunched) this.#stallTimer = setTimeout(() => this.#reportStall(places), STALL_MS);
    const results = new Array<HostResult<T>>(plan.targets.length);
    const batches = batchesOf(plan.targets, plan);
    for (const [at, batch] of batches.entries()) {
      this.#warnOfFailures();
      this.#waiting = batch.length;
      if (at > 0 && plan.pauseMs) await delay(plan.pauseMs, this.#halted.signal);
      const tell = this.#teller(batch, at + 1, batches.length);
      tell();
      const ended = await this.#runBatch(batch, places);
      tell(ended);
      for (const result of ended) results[result.index] = result;
    }
    return results;
  }

  #runBatch(batch: readonly Placed<T>[], places: number): Promise<HostResult<T>[]> {
    if (this.#racks) return this.#byRack(batch, places, this.#racks);
    return this.plan.connector?.launchesBatches
      ? this.#inLaunches(batch, places)
      : this.#inWindow(batch, places);
  }

  async #byRack(batch: readonly Placed<T>[], places: number, racks: Racks<T>): Promise<HostResult<T>[]> {
    racks.admit(batch);
    const isLaunched = this.plan.connector?.launchesBatches;
    const results = await (isLaunched ? this.#launchReady(racks, places) : this.#startReady(racks, places));
    const { signal } = this.#halted;
    for (const [host, why] of racks.blocked(batch))
      results.push(this.#skip(host, signal.aborted ? signal.reason : why));
    return results;
  }

  /** Fills the window whenever a host ends, until none is under way and none is ready. */
  #startReady(racks: Racks<T>, places: number): Promise<HostResult<T>[]> {
    const results: HostResult<T>[] = [];
    let underWay = 0;
    return new Promise((resolve, reject) => {
      const fill = (): void => {
        for (const host of racks.take(places - underWay)) {
          underWay++;
          this.#startInTurn(host).then(ended).catch(reject);
        }
        if (underWay === 0) resolve(results);
      };
      const ended = (result: HostResult<T>): void => {
        underWay--;
        results.push(result);
        racks.ended(result);
        fill();
      };
      fill();
    });
  }

  async #launchReady(racks: Racks<T>, places: number): Promise<HostResult<T>[]> {
    const results: HostResult<T>[][] = [];
    for (let launch = racks.take(places); launch.length > 0; launch = racks.take(places)) {
      const ended = await this.#startTogether(launch);
      for (const result of ended) racks.ended(result);
      results.push(ended);
    }
    return results.flat();
  }

  cancel(why: string, ending: Ending, isChosen = (_: HostRun<T>): boolean => true): void {
    this.#halted.abort(`not started: ${why}`);
    const stop = new Stop(`cancelled: ${why}`, ending, this.plan.signalsOn);
    for (const run of this.#running) if (isChosen(run)) run.stop(stop);
  }

  stopWatching(): void {
    clearTimeout(this.#stallTimer);
    this.#stallTimer = undefined;
  }

  decided({ outcome }: HostResult<T>): void {
    if (outcome === 'succeeded') return;
    const { failFast, maxFailures = Infinity } = this.plan;
    this.#failures++;
    if (failFast) this.cancel('another host failed', 'fail-fast');
    else if (this.#failures > maxFailures) this.#halted.abort('not started: too many failures');
  }

  ended(run: HostRun<T>): void {
    this.#running.delete(run);
  }

  #teller(batch: readonly Placed<T>[], number: number, count: number): (results?: HostResult<T>[]) => void {
    const { batches, batchOf, onBatch } = this.plan;
    if (!(batches || batchOf) || !onBatch || this.#halted.signal.aborted) return () => {};
    const targets = batch.map(({ target }) => target);
    return (results) => onBatch({ number, count, targets, results });
  }

  async #inWindow(batch: readonly Placed<T>[], places: number): Promise<HostResult<T>[]> {
    this.ahead?.expect(batch);
    const results = await pMap(batch, (host) => this.#startInTurn(host), { concurrency: places });
    await this.ahead?.close();
    return results;
  }

  async #startInTurn(host: Placed<T>): Promise<HostResult<T>> {
    this.#waiting--;
    this.#stallTimer?.refresh();
    if (!this.#halted.signal.aborted) await this.#pacer.turn();
    return this.#start(host);
  }

  async #inLaunches(batch: readonly Placed<T>[], places: number): Promise<HostResult<T>[]> {
    const results: HostResult<T>[][] = [];
    for (let at = 0; at < batch.length; at += places) {
      const launch = batch.slice(at, at + places);
      results.push(await this.#startTogether(launch));
    }
    return results.flat();
  }

  async #startTogether(hosts: readonly Placed<T>[]): Promise<HostResult<T>[]> {
    const started: (HostResult<T> | Promise<HostResult<T>>)[] = [];
    for (const host of hosts) {
      started.push(this.#start(host));
      // The earlier hosts take their next step, still in this turn of the event loop, and so drop what starting took.
      await undefined;
    }
    return Promise.all(started);
  }

  #start(host: Placed<T>): HostResult<T> | Promise<HostResult<T>> {
    const { signal } = this.#halted;
    if (signal.aborted) return this.#skip(host, signal.reason);
    const run = new HostRun(host, this.plan, this);
    this.#running.add(run);
    return run.run();
  }

  #skip(host: Placed<T>, why: string): HostResult<T> {
    const result = skippedResult(host, why);
    for (const sink of this.plan.sinks ?? []) sink.skipped?.(result);
    return result;
  }

  #warnOfFailures(): void {
    if (this.#failures === 0 || this.#hasWarnedOfFailures) return;
    if (this.plan.maxFailures !== undefined || this.#halted.signal.aborted) return;
    this.#hasWarnedOfFailures = true;
    this.plan.onWarning?.(
      `${this.#failures} of the hosts so far failed, and the next batch starts anyway; --max-failures 0 would stop here`,
    );
  }

  #reportStall(places: number): void {
    if (this.#waiting === 0 || this.#running.size < places) return;
    this.stopWatching();
    this.plan.onStall?.(this.#waiting, places);
  }
}

function affordableFanout<T extends Target>(plan: Plan<T>): number {
  const asked = Math.floor(plan.parallel ?? DEFAULT_FANOUT);
  const wanted = Math.max(1, Math.min(asked, plan.targets.length));
  if (wanted === 1) return 1;
  const affordable = affordableHosts(descriptorsPerHost(plan));
  if (affordable >= wanted) return wanted;
  plan.onWarning?.(`the open file limit (ulimit -n) allows only ${affordable} hosts at once, not ${wanted}`);
  return affordable;
}

function descriptorsPerHost<T extends Target>(plan: Plan<T>): number {
  const holders = [plan, plan.connector, ...(plan.sinks ?? [])];
  return holders.reduce((sum, holder) => sum + (holder?.descriptors ?? 0), 0);
}

function loginsAhead<T extends Target>(plan: Plan<T>, places: number): LoginsAhead<T> | undefined {
  const { logsInAhead, parallel, connector, targets } = plan;
  if (!logsInAhead || parallel !== undefined || !connector || targets.length <= places) return undefined;
  // An early login holds one socket. Half of what the window leaves stays free, for kept connections and agents.
  const spare = affordableHosts(1) - places * descriptorsPerHost(plan);
  return new LoginsAhead(connector, Math.min(MOST_AHEAD, Math.floor(spare / 2)), plan.signal);
}
