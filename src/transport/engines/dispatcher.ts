/*
 * Gets a batch of hosts launched, so that none of them costs the others their run. The survey's routes are launched side
 * by side. Hosts that it asks to wait, and hosts that a launch gives back unstarted, go through a new survey. A new job
 * that gets no nodes does not say which one is at fault, so its hosts are split into smaller jobs.
 */
import { delay } from '../../support/abort.js';
import type { Route } from './engine.js';
import { type EngineHost, isOpen, onceAllHaveEnded } from './engine-host.js';
import { Launch, type LaunchPlan } from './launch.js';

const MOST_RELAUNCHES = 4;
const SPLIT_WAYS = 4;
// The queue is shared with other people.
const MOST_SPLITS = 16;
const SHORTEST_POLL_MS = 100;
const LONGEST_POLL_MS = 2000;

interface Attempt {
  /** When its hosts began to wait. */
  readonly since: number;
  /** How many launches other hosts have spoilt for them. */
  readonly spoilt: number;
  /** Into how many launches each route is divided. */
  readonly ways: number;
}

export class Dispatcher {
  #splitsLeft = MOST_SPLITS;

  constructor(private readonly plan: Omit<LaunchPlan, 'route' | 'maySplit'>) {}

  /** Resolves once all of them have ended. Their names must differ. */
  dispatch(hosts: readonly EngineHost[]): Promise<void> {
    return this.#place(hosts, { since: performance.now(), spoilt: 0, ways: 1 });
  }

  async #place(some: readonly EngineHost[], attempt: Attempt): Promise<void> {
    const hosts = new Map(some.filter(isOpen).map((host) => [host.name, host]));
    if (hosts.size === 0) return;
    const named = (names: Iterable<string>): EngineHost[] =>
      [...names].flatMap((name) => hosts.get(name) ?? []).filter(isOpen);
    const { engine, directory, patienceSeconds } = this.plan;
    const isLast = performance.now() - attempt.since >= patienceSeconds * 1000;
    try {
      const { routes, refusals, delays } = await engine.survey(
        [...hosts.keys()],
        directory,
        onceAllHaveEnded(some),
      );
      for (const [name, why] of refusals) hosts.get(name)?.refuse(why);
      if (isLast)
        for (const [name, why] of delays ?? []) hosts.get(name)?.refuse(`${why} after ${patienceSeconds} s`);
      await Promise.all([
        ...routes.flatMap((route) =>
          divided(named(route.hosts), attempt.ways).map((part) => this.#launch(part, route, attempt)),
        ),
        this.#placeLater(named(delays?.keys() ?? []), attempt),
      ]);
    } catch (error) {
      for (const host of some) host.fail(error);
    }
  }

  async #placeLater(hosts: readonly EngineHost[], attempt: Attempt): Promise<void> {
    if (hosts.length === 0) return;
    const waited = performance.now() - attempt.since;
    await delay(Math.min(Math.max(SHORTEST_POLL_MS, waited / 4), LONGEST_POLL_MS), onceAllHaveEnded(hosts));
    await this.#place(hosts, attempt);
  }

  async #launch(hosts: readonly EngineHost[], route: Route, { spoilt }: Attempt): Promise<void> {
    const maySplit = route.allocates === true && hosts.length > 1 && this.#splitsLeft > 0;
    const unstarted = await new Launch(hosts, { ...this.plan, route, maySplit }).run();
    const since = performance.now();
    if (unstarted.length === hosts.length) {
      const ways = this.#splitsLeft > 0 ? SPLIT_WAYS : 1;
      this.#splitsLeft--;
      await this.#place(unstarted, { since, spoilt, ways });
    } else if (spoilt < MOST_RELAUNCHES) await this.#place(unstarted, { since, spoilt: spoilt + 1, ways: 1 });
    else for (const host of unstarted) host.refuse('other nodes kept failing the launch');
  }
}

function divided(hosts: readonly EngineHost[], ways: number): EngineHost[][] {
  const edge = (part: number): number => Math.floor((part * hosts.length) / ways);
  return Array.from({ length: ways }, (_, part) => hosts.slice(edge(part), edge(part + 1))).filter(
    (part) => part.length > 0,
  );
}
