import { beforeAll, expect, test } from 'vitest';
import { startLab } from '../lab/lab.js';
import { installedCopy } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

let lab;
beforeAll(async () => {
  lab = await startLab();
});
const shell = (script, options) =>
  lab.shell(script, { cwd: scratch({ data: 'a\nb\n', empty: '', script: 'true' }), ...options });

test.each([
  ['a pipe', 'echo new | fansh run a true'],
  ['a file', 'fansh run a true <data'],
  ['a pipe whose writer is slow', 'mkfifo fifo; fansh run a true <>fifo'],
  ['a dry run', 'fansh run --dry-run a true <data'],
  ['a script', 'fansh run --script script a <data'],
])('input that is not sent is warned of: %s', async (_, script) => {
  expect(await shell(script)).toMatchObject({ code: 0, stderr: expect.stringContaining('--stdin') });
});

test('so is a socket with data, and a pipe where koffi is absent', async () => {
  const waitForData = 'until read -t 0; do sleep 0.05; done';
  expect((await shell(`${waitForData}; fansh run a true`, { input: 'new' })).stderr).toContain('--stdin');
  expect((await shell(`echo new | ${await installedCopy()}/fansh run a true`)).stderr).toContain('--stdin');
});

test.each([
  ['an empty socket', 'fansh run a true'],
  ['/dev/null', 'fansh run a true </dev/null'],
  ['an empty file', 'fansh run a true <empty'],
  ['a pipe that has ended', 'true | { cat; fansh run a true; }'],
  ['--stdin', 'fansh run --stdin a true <data'],
  ['hosts', 'fansh run ^- true <data'],
  ['a script', 'fansh run --script /dev/stdin a <script'],
  ['a password', 'echo secret | fansh run --password-file - a true'],
])('no warning for %s', async (_, script) => {
  expect(await shell(script, { input: '' })).toMatchObject({ code: 0, stderr: '' });
});

test.each(['<data', '< <(cat data)'])('a loop keeps its input: %s', async (input) => {
  const { stdout } = await shell(`while read host; do fansh run -N $host echo $host; done ${input}`);
  expect(stdout).toBe('a\nb\n');
});
