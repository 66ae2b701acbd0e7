import type { Console } from '../../cli/console.js';
import type { Call } from '../../fleet/fleet.js';
import { fold } from '../../hosts/fold.js';
import { plural } from '../../views/style.js';

const LONGEST_NAMES = 200;

/** With no terminal there is no progress line, and the log of a long rollout would stay empty. */
export function batchLog(io: Console): Call['onBatch'] {
  if (io.stderr.isTerminal) return undefined;
  return ({ number, count, targets, results }) => {
    const batch = `batch ${number} of ${count}`;
    if (results) {
      const succeeded = results.filter(({ outcome }) => outcome === 'succeeded').length;
      io.warn(`${batch} ended: ${succeeded} of ${plural(targets.length, 'host')} succeeded`);
      return;
    }
    const names = fold(targets.map(({ name }) => name));
    io.warn(`${batch} starts: ${names.length > LONGEST_NAMES ? plural(targets.length, 'host') : names}`);
  };
}
