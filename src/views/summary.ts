import type { Report } from '../executor/status.js';
import { fold } from '../hosts/fold.js';
import type { Outlet } from '../output/outlet.js';
import { remember } from '../support/memo.js';
import { adviceOn, causeOf, type Remedies } from './causes.js';
import { painterFor, plural } from './style.js';

/** How many succeeded, then the others by cause, the commonest first. The advice names fansh's flags, so other `remedies` get none. */
export function summaryText(
  results: readonly Report[],
  outlet: Outlet,
  remedies?: Remedies,
  isTrial = false,
): string {
  const paint = painterFor(outlet);
  const byCause = new Map<string, Report[]>();
  for (const result of results)
    if (result.outcome !== 'succeeded') remember(byCause, causeOf(result, remedies), () => []).push(result);
  const succeeded = results.filter(({ outcome }) => outcome === 'succeeded').length;
  const headline = `${succeeded} of ${plural(results.length, 'host')} succeeded`;
  const causes = [...byCause].sort(([, left], [, right]) => right.length - left.length);
  return [
    paint(byCause.size === 0 ? 'green' : 'bold', headline),
    ...changeLines(results, isTrial),
    ...causes.flatMap(([cause, alike]) => {
      const hosts = alike.map(({ host }) => host);
      const advice = outlet.isTerminal && !remedies && alike[0] && adviceOn(alike[0]);
      return [
        `  ${paint('red', cause)}: ${fold(hosts)} (${hosts.length})`,
        ...(advice ? [`    ${paint('dim', advice)}`] : []),
      ];
    }),
    ...[...unfinishedLines(results), ...drainedLines(results)].map((line) => paint('yellow', line)),
    '',
  ].join('\n');
}

/** A host that failed may have changed too. */
function changeLines(results: readonly Report[], isTrial: boolean): string[] {
  const groups = [
    [isTrial ? 'would change' : 'changed', results.filter(({ changed }) => changed)],
    ['unchanged', results.filter(({ changed, outcome }) => changed === false && outcome === 'succeeded')],
  ] as const;
  const present = groups.filter(([, hosts]) => hosts.length > 0);
  return present.map(
    ([label, hosts]) => `  ${label}: ${fold(hosts.map(({ host }) => host))} (${hosts.length})`,
  );
}

function drainedLines(results: readonly Report[]): string[] {
  const hosts = results.filter(({ needsAfter }) => needsAfter).map(({ host }) => host);
  if (hosts.length === 0) return [];
  return [`  --before ran, and no --after succeeded: ${fold(hosts)} (${hosts.length})`];
}

/** These hosts stand apart, since a second run on all that failed could run the command twice there. */
function unfinishedLines(results: readonly Report[]): string[] {
  const hosts = results.filter(({ mayStillRun }) => mayStillRun).map(({ host }) => host);
  if (hosts.length === 0) return [];
  return [`  the command may still run, so look before you run it again: ${fold(hosts)} (${hosts.length})`];
}
