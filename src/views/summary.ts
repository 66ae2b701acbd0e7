import type { Status } from '../executor/status.js';
import { fold } from '../hosts/fold.js';
import type { Outlet } from '../output/outlet.js';
import { remember } from '../support/memo.js';
import { adviceOn, causeOf } from './causes.js';
import { painterFor, plural } from './style.js';

/** How many succeeded, then the others by cause, the commonest first. */
export function summaryText(results: readonly Status[], outlet: Outlet): string {
  const paint = painterFor(outlet);
  const byCause = new Map<string, string[]>();
  for (const result of results)
    if (result.outcome !== 'succeeded') remember(byCause, causeOf(result), () => []).push(result.host);
  const succeeded = results.filter(({ outcome }) => outcome === 'succeeded').length;
  const headline = `${succeeded} of ${plural(results.length, 'host')} succeeded`;
  const causes = [...byCause].sort(([, left], [, right]) => right.length - left.length);
  return [
    paint(byCause.size === 0 ? 'green' : 'bold', headline),
    ...causes.flatMap(([cause, hosts]) => {
      const advice = outlet.isTerminal && adviceOn(cause);
      return [
        `  ${paint('red', cause)}: ${fold(hosts)} (${hosts.length})`,
        ...(advice ? [`    ${paint('dim', advice)}`] : []),
      ];
    }),
    '',
  ].join('\n');
}
