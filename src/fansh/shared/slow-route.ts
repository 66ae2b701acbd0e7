import type { Console } from '../../cli/console.js';
import { printableLine } from '../../support/printable.js';
import type { Route } from '../../transport/ssh-connector.js';

/** Says once why, when most hosts of a run have gone to OpenSSH. What the user asked for is no news. */
export function slowRouteNotice(
  total: number,
  isKeeping: boolean,
  io: Console,
): (host: string, route: Route) => void {
  const reasons = new Map<string, string>();
  return (host, { transport, reason, wish }) => {
    const isExpected = wish === 'openssh' || (isKeeping && wish === 'master');
    if (transport !== 'openssh' || isExpected || reasons.has(host)) return;
    reasons.set(host, reason);
    if (total > 1 && reasons.size === Math.floor(total / 2) + 1)
      io.warn(
        `most hosts go through OpenSSH, which is slower: ${printableLine(commonest(reasons.values()))} (-v tells of each)`,
      );
  };
}

function commonest(texts: Iterable<string>): string {
  const counts = new Map<string, number>();
  for (const text of texts) counts.set(text, (counts.get(text) ?? 0) + 1);
  return [...counts].sort(([, left], [, right]) => right - left)[0]?.[0] ?? '';
}
