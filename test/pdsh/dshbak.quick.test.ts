import { expect, test } from 'vitest';
import { run } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';

const block = (header, text) => `----------------\n${header}\n----------------\n${text}`;

test('long lines, bytes that are not UTF-8 and a last line with no newline are kept', async () => {
  const long = 'x'.repeat(700_000);
  const { bytes } = await run(['dshbak'], {
    input: Buffer.from(`a: ${long}\nb: \xff\0\r\na: end`, 'latin1'),
  });
  expect(bytes.toString('latin1') === block('a', `${long}\nend\n`) + block('b', '\xff\0\r\n')).toBe(true);
});

test('an IPv6 address is one label', async () => {
  const { stdout } = await run(['dshbak'], { input: '2001:db8::1: x\n[::1]:22: y\n::3: z\n' });
  expect(stdout).toBe(block('2001:db8::1', 'x\n') + block('::3', 'z\n') + block('[::1]:22', 'y\n'));
});

test('lines with no label are counted', async () => {
  expect(await run(['dshbak'], { input: 'no label\n\na: x\n' })).toMatchObject({
    code: 0,
    stderr: 'dshbak: left out 1 line with no host label\n',
  });
});

test('a label cannot lead out of the directory', async () => {
  const cwd = scratch();
  const { code } = await run(['dshbak', '-fd', 'out'], { input: '../x: no\na: yes\n', cwd });
  expect([code, readFiles(cwd)]).toEqual([1, { 'out/a': 'yes\n' }]);
});

test.each([['-z'], ['missing-file']])('dshbak %s fails', async (argument) => {
  expect((await run(['dshbak', argument])).code).toBe(1);
});
