/*
 * A recorded host keeps the address, user, port and route that its run used, whatever the inventory says by now. Its
 * variables and passwords are not in the record. They are read again where they came from, and are taken only if that
 * place still gives the same login, so that no password goes to another machine or account.
 */
import { fold } from '../hosts/fold.js';
import type { RecordedHost, RecordedRoute, RouteFlags, RunRecord } from '../output/history/record.js';
import { loginKeyOf, type Node } from './node.js';
import { type Layer, Unusable, type Warn } from './settings.js';

const ROUTE_KEYS = [
  'user',
  'port',
  'ssh_key',
  'jump_host',
  'via',
  'sshArguments',
  'needsOwnConfig',
  'flaw',
] as const satisfies (keyof RecordedRoute & keyof Layer)[];

/** Gives the nodes that a name means now, in the places where the run's hosts came from. */
export type Lookup = (name: string) => readonly Node[];

export function routeOf({ settings }: Node, flags: RouteFlags): RecordedRoute {
  const usable = ROUTE_KEYS.filter((key) => !(settings[key] instanceof Unusable));
  return { ...Object.fromEntries(usable.map((key) => [key, settings[key]])), flags };
}

export function recordedNodes(run: RunRecord, places: readonly number[], lookUp: Lookup, warn: Warn): Node[] {
  const changed: string[] = [];
  const nodes = places.map((place): Node => {
    const recorded = asRecorded(run.hosts[place] as RecordedHost, run);
    const candidates = lookUp(recorded.name);
    const same = candidates.find((node) => loginKeyOf(node) === loginKeyOf(recorded));
    if (same)
      return { ...same, ...recorded, tags: same.tags, settings: { ...same.settings, ...recorded.settings } };
    if (candidates.some(({ vars, settings }) => vars || settings.passwords)) changed.push(recorded.name);
    return recorded;
  });
  if (changed.length > 0)
    warn(
      `${fold(changed)}: the inventory has another login by now, so that of run ${run.id} is used, with no variables or passwords`,
    );
  return nodes;
}

function asRecorded({ host, target, route: place }: RecordedHost, run: RunRecord): Node {
  const route = run.routes[place] as RecordedRoute;
  const settings = Object.fromEntries(ROUTE_KEYS.map((key) => [key, route[key]]));
  return { name: host, target, tags: [], settings, flags: route.flags };
}
