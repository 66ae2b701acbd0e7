// A copy through an engine, with this machine as the host.
import { readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { spreadJob } from '../../src/jobs/copy/spread.js';
import { must, run } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';

async function spread(source, destination, { spoil = (bytes) => bytes, onBytes } = {}) {
  const connection = {
    async run({ command, input, output }) {
      const chunks = [];
      for await (const chunk of input) chunks.push(chunk);
      // An engine gives the command its input as a file.
      const cwd = scratch({ input: spoil(Buffer.concat(chunks).toString()) });
      const { code, stderr } = await run(['sh', '-c', `exec <input; ${command.join(' ')}`], { cwd });
      output.write('stderr', Buffer.from(stderr));
      return { exitCode: code, signal: null };
    },
  };
  const job = spreadJob([{ sources: [source], destination }], { onBytes });
  return job({ index: 0, signal: new AbortController().signal, connect: async () => connection });
}

test.each([
  ['a changed byte', (bytes) => bytes.replace('fresh', 'flesh'), 'it did not arrive whole'],
  [
    'an end within the file',
    (bytes) => bytes.slice(0, bytes.indexOf('fresh') + 2),
    'it did not arrive whole',
  ],
  ['no input at all', () => '', 'the copy was cut short'],
])('%s fails the copy, and leaves the old file alone', async (_, spoil, error) => {
  const there = scratch({ f: 'old' });
  expect([await spread(`${scratch({ f: 'fresh' })}/f`, there, { spoil }), readFiles(there)]).toMatchObject([
    { exitCode: 1, error: expect.stringContaining(error) },
    { f: 'old' },
  ]);
  expect(readdirSync(there)).toEqual(['f']);
});

test('what is in the way is not replaced', async () => {
  const [source, there] = [`${scratch({ f: 'fresh' })}/f`, scratch()];
  await must(['mkfifo', join(there, 'pipe')]);
  symlinkSync('nowhere/at/all', join(there, 'link'));
  expect((await spread(source, join(there, 'pipe'))).error).toContain('Not a regular file');
  expect((await spread(source, join(there, 'link'))).error).toContain('the link leads nowhere');
});

test('a source that cannot be sent whole is refused', async () => {
  const from = scratch({ 'loop/': '', grows: 'x'.repeat(200_000) });
  symlinkSync('.', join(from, 'loop/again'));
  await expect(spread(join(from, 'loop'), scratch())).rejects.toThrow('go in a circle');
  await expect(spread('/dev/null', scratch())).rejects.toThrow('not a regular file');
  const onBytes = () => writeFileSync(join(from, 'grows'), '');
  await expect(spread(join(from, 'grows'), scratch(), { onBytes })).rejects.toThrow('its size changed');
  await expect(spread(from, '~ann/x')).rejects.toThrow('cannot expand ~user');
});
