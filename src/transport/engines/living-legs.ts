// Finds the part of a topology whose gateways answer, level by level, since a deeper gateway is tried through those before it.
import type { Leg } from './topology.js';

/** Tries the gateways by way of the legs. Resolves to those that are silent, each with the reason. */
export type GatewayProbe = (legs: readonly Leg[], gateways: readonly string[]) => Promise<[string, string][]>;

export interface LivingLegs {
  readonly legs: readonly Leg[];
  /** Why a host or a gateway cannot be reached. */
  readonly refusals: ReadonlyMap<string, string>;
}

export async function livingLegs(
  levels: readonly (readonly Leg[])[],
  targets: readonly string[],
  probe: GatewayProbe,
): Promise<LivingLegs> {
  const gateways = gatewaysTo(targets, levels);
  const needed = new Set([...targets, ...gateways]);
  const refusals = new Map<string, string>();
  const legs: Leg[] = [];
  for (const level of levels) {
    const open = level.flatMap((leg) => openPart(leg, needed, refusals));
    const toTry = open.flatMap(({ to }) => to).filter((host) => gateways.has(host));
    const silent = toTry.length > 0 ? await probe([...legs, ...open], toTry) : [];
    for (const [host, why] of silent) refusals.set(host, why);
    for (const { from, to } of open) {
      const living = to.filter((host) => !refusals.has(host));
      if (living.length > 0) legs.push({ from, to: living });
    }
  }
  return { legs, refusals };
}

function gatewaysTo(targets: readonly string[], levels: readonly (readonly Leg[])[]): Set<string> {
  const wanted = new Set(targets);
  const gateways = new Set<string>();
  const deepestFirst = levels.slice(1).reverse().flat();
  for (const { from, to } of deepestFirst) {
    if (!to.some((host) => wanted.has(host) || gateways.has(host))) continue;
    for (const host of from) gateways.add(host);
  }
  return gateways;
}

/** The leg from its living gateways to its needed hosts. Where no gateway lives, those hosts are added to the refusals. */
function openPart(leg: Leg, needed: ReadonlySet<string>, refusals: Map<string, string>): Leg[] {
  const from = leg.from.filter((host) => !refusals.has(host));
  const to = leg.to.filter((host) => needed.has(host));
  if (from.length > 0) return to.length > 0 ? [{ from, to }] : [];
  const [gateway = ''] = leg.from;
  const why = `no gateway to it answers (${gateway}: ${refusals.get(gateway)})`;
  for (const host of to) refusals.set(host, why);
  return [];
}
