import { describeFailure } from '../executor/result.js';
import type { Status } from '../executor/status.js';
import { fold } from '../hosts/fold.js';
import { remember } from '../support/memo.js';
import { printableLine } from '../support/printable.js';
import { type Paint, plural } from './style.js';

/** A cause without the host's own name and port, so that hosts which failed alike share it. */
export function causeOf(status: Status): string {
  const cause = describeFailure(status)
    .replace(/^ssh: connect to host \S+ port \d+(?: through (\S+))?: (.*)/, (_, via, why) =>
      via ? `${why} (through ${via})` : why,
    )
    .replace(/^ssh: Could not resolve hostname \S+: /, 'Could not resolve the name: ')
    .replace(/^\S+@\S+: /, '')
    .replace(/ (?:by|to|from) \S+ port \d+|(?<=^Connection) to \S+(?= closed)|(?<=^Timeout, server) \S+/, '');
  return printableLine(status.outcome === 'unreachable' ? `unreachable: ${cause}` : cause);
}

/** How many succeeded, then the others by cause, the commonest first. */
export function summaryText(results: readonly Status[], paint: Paint): string {
  const byCause = new Map<string, string[]>();
  for (const result of results)
    if (result.outcome !== 'succeeded') remember(byCause, causeOf(result), () => []).push(result.host);
  const succeeded = results.filter(({ outcome }) => outcome === 'succeeded').length;
  const headline = `${succeeded} of ${plural(results.length, 'host')} succeeded`;
  const causes = [...byCause].sort(([, left], [, right]) => right.length - left.length);
  return [
    paint(byCause.size === 0 ? 'green' : 'bold', headline),
    ...causes.map(([cause, hosts]) => `  ${paint('red', cause)}: ${fold(hosts)} (${hosts.length})`),
    '',
  ].join('\n');
}
