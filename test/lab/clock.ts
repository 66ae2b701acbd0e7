import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './run.js';
import { scratch } from './scratch.js';

/** Longer than any test, and used by nothing else. */
export const HELD_SECONDS = 7777;

/**
 * For a test in which a host must get somewhere before its timeout, however slow the machine. Give the command `env`
 * and a timeout of `HELD_SECONDS`. That timeout passes when the test says so.
 */
export function manualClock() {
  const file = join(scratch({ orders: '' }), 'orders');
  return {
    env: {
      NODE_OPTIONS: `--require=${JSON.stringify(join(ROOT, 'test/lab/held-timers.cjs'))}`,
      LAB_CLOCK_FILE: file,
      LAB_CLOCK_MS: `${HELD_SECONDS * 1000}`,
    },
    /** Ends all such timeouts that have begun, or one by its place in the order in which they began. */
    expire: (which = 'all') => appendFileSync(file, `${which}\n`),
  };
}
