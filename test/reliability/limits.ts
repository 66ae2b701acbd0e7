import { expect, test } from 'vitest';
import { run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

/** Runs with a bounded heap and a bounded share of CPU time, and is killed past either. */
export const capped = (argv, options) =>
  run(['prlimit', '--cpu=40', ...argv], { ...options, env: { NODE_OPTIONS: '--max-old-space-size=700' } });

export const refusal = (message) => ({ stdout: '', stderr: expect.stringContaining(message) });

/** `countOf` says how many hosts a file holds, given the text for one. */
export function tooManyHostsSuite(countOf) {
  test.each([
    ['one line of names', '', 'a,', ''],
    ['short lines', '', 'a\n', ''],
    ['ranges', '', 'a[1],', ''],
    ['one bracket', 'a[', '1,', '1]'],
  ])('a host file that holds too many hosts as %s is refused', async (_, start, each, end) => {
    const cwd = scratch({ hosts: start + each.repeat(countOf(each)) + end });
    expect(await capped(['pdsh', '-q', '-w', '^hosts'], { cwd })).toMatchObject({
      code: 1,
      ...refusal('than the limit'),
    });
  });
}
