import { expect, test } from 'vitest';
import { lines } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { capped, refusal } from './limits.js';

test('brackets nest 16 deep, and not 17', async () => {
  const nested = (depth) => ['ambit', `${'['.repeat(depth)}ab${']'.repeat(depth)}`];
  expect((await capped(nested(16))).stdout).toBe('ab\n');
  expect(await capped(nested(17))).toMatchObject(refusal('limit of 16'));
});

test.each([
  [['pdsh', '-Q', '-w', '^f0'], '#include f'],
  [['ambit', 'f0'], 'f'],
])('%j follows includes 32 deep, and not 33', async (argv, include) => {
  const chain = (depth) =>
    scratch(
      Object.fromEntries(
        Array.from({ length: depth + 1 }, (_, at) => [
          `f${at}`,
          at < depth ? `${include}${at + 1}\n` : 'end\n',
        ]),
      ),
    );
  expect(lines((await capped(argv, { cwd: chain(32) })).stdout).at(-1)).toBe('end');
  expect(await capped(argv, { cwd: chain(33) })).toMatchObject(refusal('limit of 32'));
});
