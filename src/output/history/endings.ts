// Which hosts of a run `:failed` and the other endings mean.
import type { HostEnd } from './record.js';

export const ENDINGS = ['ok', 'failed', 'skipped', 'unknown', 'odd', 'changed'] as const;
export type Ending = (typeof ENDINGS)[number];

type Ends = readonly (HostEnd | undefined)[];

/** Each host has one of these. A host whose command may still run is never `failed`, since a retry could run it twice. */
export function endingOf(end: HostEnd | undefined): Exclude<Ending, 'odd' | 'changed'> {
  if (!end || end.mayStillRun) return 'unknown';
  if (end.outcome === 'succeeded') return 'ok';
  return end.outcome === 'skipped' ? 'skipped' : 'failed';
}

/** The places of the hosts with that ending. Undefined for `odd` where no output is more common than all others. */
export function placesWith(ending: Ending, ends: Ends): number[] | undefined {
  const places = [...ends.keys()];
  if (ending === 'changed') return places.filter((place) => ends[place]?.changed);
  if (ending !== 'odd') return places.filter((place) => endingOf(ends[place]) === ending);
  const [commonest, runnerUp] = digestsByCount(ends);
  if (runnerUp && runnerUp.count === commonest?.count) return undefined;
  return places.filter((place) => ends[place]?.digest && ends[place].digest !== commonest?.digest);
}

function digestsByCount(ends: Ends): { digest: string; count: number }[] {
  const counts = new Map<string, number>();
  for (const end of ends) if (end?.digest) counts.set(end.digest, (counts.get(end.digest) ?? 0) + 1);
  const listed = [...counts].map(([digest, count]) => ({ digest, count }));
  return listed.sort((left, right) => right.count - left.count);
}
