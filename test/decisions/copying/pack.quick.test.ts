// What is sent through an engine. The local files are in memory.
import { afterEach, expect, test, vi } from 'vitest';
import { localFiles } from '../../../src/jobs/copy/local-files.js';
import { packed } from '../../../src/jobs/copy/pack.js';
import { MemoryFiles } from './memory-files.js';

afterEach(() => vi.restoreAllMocks());

const KIB = 1024;
const EPOCH = '197001010000.00';

/** Resolves to the records, each as its line with the `body` that follows, and to an outline of them. */
async function pack(entries, sources, { onRead, ...rules } = {}) {
  const files = new MemoryFiles(entries);
  if (onRead) files.fails.read = () => onRead(files);
  for (const name of ['stat', 'realPath', 'list', 'open'])
    vi.spyOn(localFiles, name).mockImplementation(files[name]);
  const problems = [];
  const chunks = [];
  for await (const chunk of packed(sources, { ...rules, onProblem: (...problem) => problems.push(problem) }))
    if (chunks.push(chunk) > 300) throw new Error('too many chunks');
  const records = recordsIn(Buffer.concat(chunks).toString('latin1'));
  expect(files.openFiles).toBe(0);
  const outline = records.map(({ kind, path, body }) => {
    const names = kind === 'files' ? body.split('/').filter((_, at) => at % 6 === 4) : [];
    return [kind, path, ...names].filter(Boolean).join(' ');
  });
  return { records, outline, problems };
}

function recordsIn(stream) {
  const records = [];
  for (let at = 0; at < stream.length; ) {
    const line = stream.slice(at, stream.indexOf('\n', at));
    const [, kind, size, path] = /^(\w+) \S+ \S+ \S+ (\S+) (.*)$/.exec(line);
    const start = at + line.length + 1;
    at = start + (Number(size) || 0);
    records.push({ line, kind, path, body: stream.slice(start, at) });
  }
  return records;
}

const SMALL = 'x'.repeat(32 * KIB);
const FILES = { a: 'a', b: 'b', 'd/z': SMALL, 'd/large': `${SMALL}x`, 'd/e/': {}, 'd/a': 'a' };
const TREE = ['enter /d', 'files /d a z', 'file /d/large', 'enter /d/e', 'leave /d/e', 'leave /d'];

test.each([
  [['a'], ['file /a']],
  [['b', 'a'], ['files a b']],
  [
    ['a', 'd/a'],
    ['files a', 'files a'],
  ],
  [['d'], TREE],
  [
    ['a', 'd', 'b'],
    ['files a', ...TREE, 'files b'],
  ],
])('%j goes as %j, where a later source comes later', async (sources, outline) => {
  expect(await pack(FILES, sources)).toMatchObject({ outline: [...outline, 'end'], problems: [] });
});

test("names and bytes are formats for printf, with cksum's sum", async () => {
  const times = { mtime: 1_000_000_000 };
  const entries = { 'd/%\xe9 ': { text: '-\\/\n', times }, 'd/\n %\\ ': { text: 'a', mode: 0o4755 } };
  let bytes = 0;
  const onBytes = (count) => {
    bytes += count;
  };
  const { records } = await pack(entries, ['d'], { onBytes });
  expect([records.map(({ line, body }) => `${line}|${body}`), bytes]).toEqual([
    [
      'enter u+rwx,g-w,o-w - - - /d|',
      'files - - - 59 /d|644/200109090146.40/2130144365/4/\\045\\351 /%s-\\134\\057\\012/',
      `file 755 ${EPOCH} 1220704766 1 /d/\\012 \\045\\134\\040|a`,
      `leave - ${EPOCH} - - /d|`,
      'end - - - - |',
    ],
    5,
  ]);
});

test.each([
  [0o750, {}, 'u+rwx,g-w,o-rwx', '-', '777'],
  [0o501, { specialBits: true }, 'u+rwx,g-rwx,o-rw', 'u=rx', '777'],
  [0o1777, {}, 'u+rwx,g-,o-', 'u=rwx,+t', '777'],
  [0o3777, { preserve: true }, 'u+rwx,g-,o-', '01777', '777'],
  [0o3777, { preserve: true, specialBits: true }, 'u+rwx,g-,o-', '03777', '4777'],
])('the modes of a directory with %d and its file, with %j', async (mode, rules, ...expected) => {
  const { records } = await pack({ 'd/': { mode }, 'd/f': { mode: 0o4777 } }, ['d'], rules);
  const [enter, files, leave] = records;
  expect([enter.line.split(' ')[1], leave.line.split(' ')[1], files.body.split('/')[0]]).toEqual(expected);
});

test.each([
  [201, '', [200, 1]],
  [34, SMALL, [32, 2]],
])('%i small files go in several records', async (count, text, counts) => {
  const entries = Object.fromEntries(Array.from({ length: count }, (_, n) => [`d/${n}`, text]));
  const { outline } = await pack(entries, ['d']);
  expect(outline.slice(1, -2).map((line) => line.split(' ').length - 2)).toEqual(counts);
});

test.each([
  [{ link: 'none' }, 'No such file or directory', 'missing'],
  [{ type: 'device' }, 'not a regular file', 'other'],
  [{ link: '.' }, 'a loop of directories, or too many levels', 'other'],
  [{ text: 'short', size: 9 }, 'it has 9 bytes, but 5 could be read', 'other'],
  [{ text: SMALL, size: 9 }, 'it has 9 bytes, but 32768 could be read', 'other'],
  [{ text: 'short', size: 99_999 }, 'it has 99999 bytes, but 5 could be read', 'other'],
])('a source that cannot be sent is a problem, and the others go: %#', async (bad, cause, kind) => {
  expect(await pack({ 'd/bad': bad, 'd/good': '' }, ['d'])).toMatchObject({
    outline: ['enter /d', 'files /d good', 'leave /d', 'end'],
    problems: [[`d/bad: ${cause}`, kind]],
  });
});

test('a tree has at most 64 levels', async () => {
  const deepest = `d${'/d'.repeat(64)}`;
  expect((await pack({ [`${deepest}/`]: {} }, ['d'])).problems).toEqual([
    [expect.stringContaining(`${deepest}: a loop`), 'other'],
  ]);
});

test("an error that is not a file's ends the copy", async () => {
  await expect(pack({ a: 'a' }, ['a'], { onRead: () => new Error('a bug') })).rejects.toThrow('a bug');
});

test('a file that claims to be empty goes whole, as it was first read', async () => {
  const text = `${SMALL}xyz`;
  const onRead = (files) => {
    if (files.calls.filter((call) => call === 'open read d/f').length < 2) return;
    if (files.calls.at(-2) === 'read d/f') files.nodes.get('d/f').text = '';
  };
  const { records } = await pack({ 'd/f': { text, size: 0 } }, ['d'], { onRead });
  expect([records[1].kind, records[1].body === text]).toEqual(['file', true]);
});

test.each([
  ['stays', (text) => text, 'x', []],
  ['grows', (text) => `${text}more`, 'x', []],
  ['shrinks', (text) => text.slice(0, 1024 * KIB), '\0', [['f: it shrank while it was read', 'other']]],
])(
  'a large file that %s after its checksum still fills its record exactly',
  async (_, change, last, problems) => {
    const text = 'x'.repeat(1024 * KIB + 2);
    const onRead = (files) => {
      // The first pass takes three reads.
      if (files.calls.filter((call) => call === 'read f').length === 4)
        files.nodes.get('f').text = change(text);
    };
    const result = await pack({ f: text }, ['f'], { onRead });
    expect([result.outline, result.records[0].body.at(-1), result.problems]).toEqual([
      ['file /f', 'end'],
      last,
      problems,
    ]);
  },
);
