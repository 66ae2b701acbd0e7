import type { Report } from '../executor/status.js';
import { fold } from '../hosts/fold.js';
import type { Outlet } from '../output/outlet.js';
import { remember } from '../support/memo.js';
import { adviceOn, causeOf, type Remedies } from './causes.js';
import { painterFor, plural } from './style.js';

/** How many succeeded, then the others by cause, the commonest first. The advice names fansh's flags, so other `remedies` get none. */
export function summaryText(results: readonly Report[], outlet: Outlet, remedies?: Remedies): string {
  const paint = painterFor(outlet);
  const byCause = new Map<string, Report[]>();
  for (const result of results)
    if (result.outcome !== 'succeeded') remember(byCause, causeOf(result, remedies), () => []).push(result);
  const succeeded = results.filter(({ outcome }) => outcome === 'succeeded').length;
  const headline = `${succeeded} of ${plural(results.length, 'host')} succeeded`;
  const causes = [...byCause].sort(([, left], [, right]) => right.length - left.length);
  return [
    paint(byCause.size === 0 ? 'green' : 'bold', headline),
    ...causes.flatMap(([cause, alike]) => {
      const hosts = alike.map(({ host }) => host);
      const advice = outlet.isTerminal && !remedies && alike[0] && adviceOn(alike[0]);
      return [
        `  ${paint('red', cause)}: ${fold(hosts)} (${hosts.length})`,
        ...(advice ? [`    ${paint('dim', advice)}`] : []),
      ];
    }),
    '',
  ].join('\n');
}
