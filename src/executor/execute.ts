/*
 * Theory of operation. Targets are taken in order, batch by batch, through a sliding window. Each gets a
 * HostRun, which runs the job under its timeouts, passes output to the sinks and turns every ending into
 * a result. Two things end a run early: halting, after which no host starts and the rest are skipped, and
 * aborting, which also cancels the hosts under way. Either way each target has exactly one result. An engine has
 * no window: it takes a whole batch in one launch, or as many hosts as an explicit fan-out allows.
 */
import pMap from 'p-map';
import type { Target } from '../hosts/target.js';
import { delay, onAbort } from '../support/abort.js';
import { affordableHosts } from '../support/descriptors.js';
import type { Host } from '../transport/connection.js';
import { Pacer } from './pacer.js';
import { type HostResult, skippedResult } from './result.js';
import { type HostPlan, HostRun, type Observer, Stop } from './run-host.js';

export const DEFAULT_FANOUT = 32;
const STALL_MS = 3000;

export interface Plan<T extends Target> extends HostPlan<T> {
  readonly targets: readonly T[];
  readonly fanout?: number | undefined;
  /** Sizes of batches that each finish before the next starts. The last size repeats. */
  readonly batches?: readonly number[] | undefined;
  readonly pauseMs?: number | undefined;
  /** Once more hosts than this have failed, no other starts. */
  readonly maxFailures?: number | undefined;
  /** The first failure also cancels the hosts under way. */
  readonly failFast?: boolean | undefined;
  /** Cancels the hosts under way and skips the rest. */
  readonly signal?: AbortSignal | undefined;
  /** Skips the hosts that have not started, and cancels those that are still connecting. */
  readonly halt?: AbortSignal | undefined;
  /** Descriptors that the job holds for each host, besides its connection. */
  readonly descriptors?: number | undefined;
  /** Called once if every place has been taken for some seconds, by the same hosts, while others wait. */
  readonly onStall?: ((waiting: number, places: number) => void) | undefined;
  readonly onWarning?: ((message: string) => void) | undefined;
}

/** Runs a job on every target, and resolves to their results in target order. */
export async function execute<T extends Target>(plan: Plan<T>): Promise<HostResult<T>[]> {
  const running = new Set<HostRun<T>>();
  const isLaunched = plan.connector?.launchesBatches;
  const pacer = new Pacer();
  const halted = new AbortController();
  let [failures, waiting, goneOnPast] = [0, 0, 0];
  let stallTimer: NodeJS.Timeout | undefined;

  const cancel = (why: string, chosen = (_: HostRun<T>): boolean => true): void => {
    halted.abort(`not started: ${why}`);
    for (const run of running) if (chosen(run)) run.stop(new Stop('cancelled', `cancelled: ${why}`));
  };
  const observer: Observer<T> = {
    decided({ outcome }) {
      if (outcome === 'succeeded') return;
      if (plan.failFast) cancel('another host failed');
      else if (++failures > (plan.maxFailures ?? Infinity)) halted.abort('not started: too many failures');
    },
    ended: (run) => void running.delete(run),
  };
  const startHost = (host: Host<T>): HostResult<T> | Promise<HostResult<T>> => {
    if (halted.signal.aborted) {
      const result = skippedResult(host, halted.signal.reason);
      for (const sink of plan.sinks ?? []) sink.skipped?.(result);
      return result;
    }
    const run = new HostRun(host, plan, observer);
    running.add(run);
    return run.run();
  };
  const startInTurn = async (host: Host<T>): Promise<HostResult<T>> => {
    waiting--;
    stallTimer?.refresh();
    if (!halted.signal.aborted) await pacer.turn();
    return startHost(host);
  };
  const startTogether = async (hosts: readonly Host<T>[]): Promise<HostResult<T>[]> => {
    const started: ReturnType<typeof startHost>[] = [];
    for (const host of hosts) {
      started.push(startHost(host));
      // The hosts before it take their next step, still in this turn of the event loop, and so drop what starting took.
      await undefined;
    }
    return Promise.all(started);
  };

  const releases = [
    onAbort(plan.signal, () => cancel('interrupted')),
    onAbort(plan.halt, () => cancel('interrupted', (run) => !run.connected)),
  ];
  try {
    const concurrency = isLaunched ? (plan.fanout ?? Infinity) : affordableFanout(plan);
    const results: HostResult<T>[][] = [];
    const stalled = (): void => {
      if (waiting === 0 || running.size < concurrency) return;
      stallTimer = undefined;
      plan.onStall?.(waiting, concurrency);
    };
    stallTimer = plan.onStall && setTimeout(stalled, STALL_MS);
    for (const batch of batchesOf(plan.targets, plan.batches)) {
      if (failures > 0 && goneOnPast === 0 && plan.maxFailures === undefined && !halted.signal.aborted) {
        goneOnPast = failures;
        plan.onWarning?.(
          `${failures} of the hosts so far failed, and the next batch starts anyway; --max-failures 0 would stop here`,
        );
      }
      waiting = batch.length;
      if (results.length > 0 && plan.pauseMs) await delay(plan.pauseMs, halted.signal);
      if (!isLaunched) results.push(await pMap(batch, startInTurn, { concurrency }));
      else
        for (let at = 0; at < batch.length; at += concurrency)
          results.push(await startTogether(batch.slice(at, at + concurrency)));
    }
    return results.flat();
  } catch (error) {
    cancel('an internal error');
    throw error;
  } finally {
    clearTimeout(stallTimer);
    for (const release of releases) release();
  }
}

export function* batchesOf<T extends Target>(
  targets: readonly T[],
  sizes: readonly number[] = [],
): Iterable<Host<T>[]> {
  for (let start = 0, number = 0; start < targets.length; number++) {
    const size = Math.max(1, sizes[number] ?? sizes.at(-1) ?? targets.length);
    yield targets.slice(start, start + size).map((target, offset) => ({ target, index: start + offset }));
    start += size;
  }
}

function affordableFanout<T extends Target>(plan: Plan<T>): number {
  const wanted = Math.max(1, Math.min(plan.fanout ?? DEFAULT_FANOUT, plan.targets.length));
  if (wanted === 1) return 1;
  const holders = [plan, plan.connector, ...(plan.sinks ?? [])];
  const affordable = affordableHosts(holders.reduce((sum, holder) => sum + (holder?.descriptors ?? 0), 0));
  if (affordable >= wanted) return wanted;
  plan.onWarning?.(`the open file limit (ulimit -n) allows only ${affordable} hosts at once, not ${wanted}`);
  return affordable;
}
