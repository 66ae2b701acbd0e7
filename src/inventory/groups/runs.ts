import { ENDINGS, placesWith } from '../../output/history/endings.js';
import type { RunRecord } from '../../output/history/record.js';
import { sessionKey } from '../../output/history/session.js';
import { RunStore } from '../../output/history/store.js';
import { InputError, quoted } from '../../support/errors.js';
import type { GroupSource } from './group-source.js';

const RUN_NAME = /^(?:last|run:(?<id>[^:]*))(?::(?<ending>.*))?$/s;

export class NoHostInRun extends InputError {}

/** `@last` and `@run:ID`, each with an optional ending such as `:failed`. */
export const runGroups: GroupSource = {
  builtInNames: ['last', ...ENDINGS.map((ending) => `last:${ending}`)],
  find(name, context) {
    const parts = RUN_NAME.exec(name)?.groups;
    if (!parts) return undefined;
    const store = new RunStore();
    store.refuseForeign();
    const run = parts.id === undefined ? lastRun(store) : numberedRun(parts.id, store);
    const places = parts.ending === undefined ? [...run.hosts.keys()] : placesIn(run, parts.ending);
    if (places.length === 0) throw new NoHostInRun(`@${name} has no host in run ${run.id}`);
    return context.nodesOfRun(run, places);
  },
};

export function numberedRun(id: string, store: RunStore): RunRecord {
  const run = /^\d{1,15}$/.test(id) ? store.read(Number(id)) : undefined;
  if (!run) throw new InputError(`there is no run ${quoted(id)}; fansh history lists them`);
  return run;
}

function lastRun(store: RunStore): RunRecord {
  const session = sessionKey();
  const run = session === undefined ? undefined : store.lastOf(session);
  if (run) return run;
  throw new InputError('@last: no run is recorded for this login; fansh history lists all runs, for @run:ID');
}

function placesIn(run: RunRecord, written: string): number[] {
  const ending = ENDINGS.find((each) => each === written);
  if (!ending)
    throw new InputError(
      `a run's hosts are ${ENDINGS.map((each) => `:${each}`).join(', ')}, not ${quoted(`:${written}`)}`,
    );
  const places = placesWith(ending, run.ends);
  if (places) return places;
  throw new InputError(
    `no output of run ${run.id} is the most common, so no host is odd; see fansh history ${run.id}`,
  );
}
