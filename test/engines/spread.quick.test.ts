// A copy through an engine, with this machine as the host.
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, realpathSync, statSync, symlinkSync, truncateSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join, relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Cksum } from '../../src/jobs/copy/cksum.js';
import { spreadJob } from '../../src/jobs/copy/spread.js';
import { must, run, SYSTEM_PATH } from '../lab/run.js';
import { readFiles, scratch, textSoFar } from '../lab/scratch.js';

async function spread(
  sources,
  destination,
  { spoil = (text) => text, cwd = scratch(), bin = '/none', ...options } = {},
) {
  const connection = {
    async run({ command, input, output }) {
      const chunks = [];
      for await (const chunk of input) chunks.push(chunk);
      // An engine gives the command its input as a file.
      const stored = scratch({
        input: Buffer.from(spoil(Buffer.concat(chunks).toString('latin1')), 'latin1'),
      });
      const { code, stderr } = await run(['sh', '-c', `exec <${stored}/input; ${command.join(' ')}`], {
        cwd,
        env: { HOME: cwd, PATH: `${bin}:${SYSTEM_PATH}` },
      });
      for (const byte of Buffer.from(stderr)) output.write('stderr', Buffer.of(byte));
      return { exitCode: code, signal: null };
    },
  };
  const job = spreadJob([{ sources: [sources].flat(), destination }], options);
  return job({ index: 0, signal: new AbortController().signal, connect: async () => connection });
}

describe.each([
  ['alone', '/f'],
  ['with others', '/.'],
])('a file that is sent %s', (_, source) => {
  test.each([
    ['a changed byte', (text) => text.replace('fresh', 'flesh'), /f: it did not arrive whole/],
    ['an end within it', (text) => text.slice(0, text.indexOf('fresh') + 2), /cut short/],
    ['no input at all', () => '', /cut short/],
  ])('fails on %s, and leaves the old file alone', async (_, spoil, error) => {
    const there = scratch({ f: 'old' });
    const exit = await spread(scratch({ f: 'fresh' }) + source, there, { spoil });
    expect([exit, readFiles(there), readdirSync(there)]).toMatchObject([
      { exitCode: 1, error: expect.stringMatching(error) },
      { f: 'old' },
      ['f'],
    ]);
  });
});

test.each([
  [['f'], 'new', { new: 'f' }],
  [['f'], '', { f: 'f' }],
  [['f'], '~/dir/', { 'dir/f': 'f' }],
  [['f'], '-$HOME `x`', { '-$HOME `x`': 'f' }],
  [['d'], 'new/', { 'new/f': 'd' }],
  [['d/.'], 'dir', { 'dir/f': 'd' }],
  [['f', 'd/f'], 'new', { 'new/f': 'd' }],
  [['f', 'd/.'], 'new', { 'new/f': 'd' }],
  [['f'], 'none/', 'none/: No such file or directory'],
  [['f'], 'none/f', 'none/f: No such file or directory'],
  [['f'], 'old/f', 'old/f: Not a directory'],
  [['d'], 'old', 'old: Not a directory'],
  [['f', 'd'], 'old', 'old: Not a directory'],
  [['f'], 'pipe', 'pipe: not a regular file'],
])('%j to %j gives %j', async (sources, destination, expected) => {
  const [from, cwd] = [scratch({ f: 'f', 'd/f': 'd' }), scratch({ old: 'old', 'dir/': '' })];
  if (destination === 'pipe') await must(['mkfifo', 'pipe'], { cwd });
  const { error } = await spread(
    sources.map((source) => `${from}/${source}`),
    destination,
    { cwd },
  );
  const { old, ...made } = readFiles(cwd);
  expect([error ?? made, old]).toEqual([expected, 'old']);
});

test.each([
  ['No space left on device', 'old', expect.stringContaining('f: No space left on device')],
  ['Disk quota exceeded', 'old', expect.stringContaining('f: Disk quota exceeded')],
  ['Permission denied', 'fresh', undefined],
])('where the directory takes no other name (%s), the file ends up %s', async (cause, text, error) => {
  const mktemp = `#!/bin/sh\n[ $# = 1 ] && exec /usr/bin/mktemp -d\necho "mktemp: $2: ${cause}" >&2; exit 1\n`;
  const there = scratch({ f: 'old' });
  const before = statSync(join(there, 'f')).ino;
  const exit = await spread(`${scratch({ f: 'fresh' })}/f`, there, { bin: scratch({ mktemp }) });
  expect([exit.error, readFiles(there), statSync(join(there, 'f')).ino]).toEqual([
    error,
    { f: text },
    before,
  ]);
});

test.each([
  ['none', 'new', 'no-such-file'],
  ['f', 'none/f', 'no-such-file'],
  ['f', 'old/f', undefined],
])('%s to %s fails with the cause %s', async (source, destination, kind) => {
  const cwd = scratch({ f: 'f', old: 'old' });
  const { exitCode, cause } = await spread(`${cwd}/${source}`, destination, { cwd });
  expect([exitCode, cause?.kind]).toEqual([1, kind]);
});

test("~user is that user's home, and a variable must be set", async () => {
  const [source, there] = [`${scratch({ f: 'fresh' })}/f`, scratch()];
  // An account that runs builds may have no home. Every Linux has this one.
  const { username, homedir } = existsSync(userInfo().homedir)
    ? userInfo()
    : { username: 'bin', homedir: '/bin' };
  await spread(source, `~${username}/${relative(realpathSync(homedir), there)}`);
  const unset = await spread(source, `${there}/$UNSET/g`, { expandsVariables: true });
  expect([readFiles(there), unset.error]).toEqual([{ f: 'fresh' }, expect.stringContaining('UNSET')]);
});

test('a source that shrinks while it is read is not taken, and the next one is', async () => {
  const [from, there] = [scratch({ a: 'x'.repeat(1_500_000), b: 'b' }), scratch({ a: 'old' })];
  const onBytes = () => truncateSync(join(from, 'a'));
  const { error } = await spread([`${from}/a`, `${from}/b`], there, { onBytes });
  expect([error, readFiles(there)]).toEqual([expect.stringContaining('a: it shrank'), { a: 'old', b: 'b' }]);
});

test.each(['dash', 'bash'])(
  'under %s, small files are replaced by renaming, and share their processes',
  async (shell) => {
    const files = (text) =>
      Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`é ${at}`, `${text}\0\x01\x7f${at}`]));
    const [there, log] = [scratch(files('old')), join(scratch(), 'log')];
    const spy = (name) => [name, `#!/bin/sh\necho ${name} >>${log}; exec /usr/bin/${name} "$@"\n`];
    const bin = scratch(Object.fromEntries('cat chmod chown cksum mv'.split(' ').map(spy)));
    symlinkSync(`/bin/${shell}`, join(bin, 'sh'));
    const before = statSync(join(there, 'é 7')).ino;
    await spread(`${scratch(files('new'))}/.`, there, { bin });
    expect([readFiles(there), statSync(join(there, 'é 7')).ino === before, textSoFar(log)]).toEqual([
      files('new'),
      false,
      'cksum\nchown\nchmod\nmv\n',
    ]);
  },
);

test('our checksum is that of cksum, however the bytes are divided', async () => {
  const [input, sum] = [randomBytes(70_001), new Cksum()];
  for (const piece of [input.subarray(0, 3), input.subarray(3, 20), input.subarray(20)]) sum.add(piece);
  expect(`${sum}\n`).toBe(await must(['cksum'], { input }));
});
