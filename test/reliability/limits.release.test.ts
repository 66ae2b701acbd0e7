// The largest host file that is read must be refused within the bounds on memory and CPU time, whatever its shape.
import { expect, test } from 'vitest';
import { scratch } from '../lab/scratch.js';
import { capped, refusal } from './limits.js';

test.each([
  ['one line of names', '', 'a,', ''],
  ['short lines', '', 'a\n', ''],
  ['ranges', '', 'a[1],', ''],
  ['one bracket', 'a[', '1,', '1]'],
])('a host file that holds too many hosts as %s is refused', async (_, start, each, end) => {
  const cwd = scratch({ hosts: start + each.repeat(60_000_000 / each.length) + end });
  expect(await capped(['pdsh', '-q', '-w', '^hosts'], { cwd })).toMatchObject({
    code: 1,
    ...refusal('than the limit'),
  });
});
