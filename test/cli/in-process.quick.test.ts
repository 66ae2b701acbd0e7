import { expect, test } from 'vitest';
import { runHere } from '../lab/in-process.js';
import { run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

test.each([
  [['fansh', 'hosts', '^list,@web']],
  [['fansh', 'hosts', '^-'], 'x\ny\n'],
  [['fansh', 'run', '--no-such-flag']],
  [['pdsh', '-q', '-w', 'n[1-3]']],
  [['dshbak', '-c'], 'a: 1\nb: 1\n'],
  [['pssh', '-h', 'missing', 'true']],
])('%j gives the same in the process of a test as in its own', async (argv, input) => {
  const cwd = scratch({ list: 'a\nb\n', '.dsh/group/web': 'w1\n' });
  const options = { cwd, input, env: { HOME: cwd } };
  const expected = await run(argv, options);
  expect(expected.stdout + expected.stderr).not.toBe('');
  expect([await runHere(argv, options), await runHere(argv, options)]).toEqual([expected, expected]);
});
