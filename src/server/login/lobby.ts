export interface Waiting {
  readonly origin: string;
  readonly since: number;
  /** How far the client has come: 0 is silent, and each step of the handshake adds 1. */
  readonly progress: number;
}

/** A step of the handshake buys this many times as long in a full lobby. */
const CREDIT = 4;

/**
 * Those who have not logged in have room of their own, so they never take a place from one who has. When it is
 * full, the newcomer is let in, and the origin with the most there loses the one that has been idle longest.
 */
export function leastDeserving<Client extends Waiting>(waiting: Iterable<Client>): Client | undefined {
  const counts = new Map<string, number>();
  for (const { origin } of waiting) counts.set(origin, (counts.get(origin) ?? 0) + 1);
  const now = performance.now();
  let worst: { client: Client; crowd: number; staleness: number } | undefined;
  for (const client of waiting) {
    const crowd = counts.get(client.origin) ?? 0;
    const staleness = (now - client.since) / CREDIT ** client.progress;
    if (!worst || crowd > worst.crowd || (crowd === worst.crowd && staleness > worst.staleness))
      worst = { client, crowd, staleness };
  }
  return worst?.client;
}
