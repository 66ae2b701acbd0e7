// What is copied of a tree, where it may land, and what happens on a disk that is nearly full.
import { describe, expect, test } from 'vitest';
import { TreeCopy } from '../../../src/jobs/copy/tree-copy.js';
import { Disk } from '../../../src/jobs/copy/turns.js';
import { MemoryFiles } from './memory-files.js';

const filesOf = (given) => (given instanceof MemoryFiles ? given : new MemoryFiles(given));
const inspector = { mayHaveAcl: async () => false };

/** Copies `s` to `t`, unless other `items` are given. */
async function copy(source, target = {}, { items = [['s', 't']], destination, ...rules } = {}) {
  const from = filesOf(source);
  const to = filesOf(target);
  const problems = [];
  const kinds = [];
  const onProblem = (message, kind) => {
    problems.push(message);
    kinds.push(kind);
  };
  const usual = {
    recursive: true,
    filesAtOnce: 4,
    signal: new AbortController().signal,
    onBytes() {},
    onProblem,
  };
  const tree = new TreeCopy(from, to, { ...usual, ...rules }, { confine: false, inspector, ...destination });
  await tree.copy(items.map(([source, destination, confinedTo]) => ({ source, destination, confinedTo })));
  expect([from.openFiles, to.openFiles]).toEqual([0, 0]);
  return { from, to, problems, kinds, all: [problems, to.texts] };
}

test('a tree joins what is there, and its links are followed', async () => {
  const source = { 's/f': 'f', 's/d/g': 'g', 's/link': { link: '/x' }, 's/way': { link: 'd' }, x: 'x' };
  const { all } = await copy(source, { 't/f': 'old', 't/kept': 'kept' });
  expect(all).toEqual([[], { 't/f': 'f', 't/kept': 'kept', 't/d/g': 'g', 't/link': 'x', 't/way/g': 'g' }]);
});

test('a new tree costs no question about what a listing has told, or about a directory just made', async () => {
  const { from, to } = await copy({ 's/d/f': 'f' });
  const questions = [...from.calls, ...to.calls].filter((call) => /stat|realPath|chmod/.test(call));
  expect(questions).toEqual(['stat s', 'realPath s', 'lstat t']);
});

test.each([
  ['a missing source', {}, {}, {}, 's: No such file or directory', 'missing'],
  ['a device', { s: { type: 'device' } }, {}, {}, 's: not a regular file', 'other'],
  ['a directory, unless recursive', { 's/': {} }, {}, { recursive: false }, 's: not a regular file', 'other'],
  ['a directory over a file', { 's/f': '' }, { t: 'old' }, {}, 't: Not a directory', 'other'],
  ['a file over a directory', { s: '' }, { 't/f': 'old' }, {}, 't: Is a directory', 'other'],
  [
    'an unreadable source',
    new MemoryFiles({ s: 's' }, { fails: { read: 'other' } }),
    { t: 'old' },
    {},
    's: cannot read',
    'other',
  ],
])('%s is a problem, and changes nothing', async (_, source, target, rules, problem, kind) => {
  const { all, kinds } = await copy(source, target, rules);
  expect([all, kinds]).toEqual([[[problem], target], [kind]]);
});

test.each([{}, { 't/': {} }])('a lost link ends the copy, and is no problem of one file', async (target) => {
  const lost = new Error('lost');
  await expect(copy({ 's/f': 'f' }, new MemoryFiles(target, { fails: { write: lost } }))).rejects.toBe(lost);
});

test.each([
  [{ 's/loop': { link: '.' } }, 's/loop'],
  [{ 's/d/e/loop': { link: '..' } }, 's/d/e/loop'],
  [{ [`s${'/d'.repeat(64)}/`]: {} }, `s${'/d'.repeat(64)}`],
])('a loop or too deep a tree is named, and the rest is copied: %#', async (source, path) => {
  const { all } = await copy({ ...source, 's/f': 'f' });
  expect(all).toEqual([[`${path}: a loop of directories, or too many levels`], { 't/f': 'f' }]);
});

test.each(['', '.', '..', '../x', '/x', 'a\0', 'f'])('the name %j in a listing is refused', async (name) => {
  const { all } = await copy({
    's/': { invents: [name] },
    's/f': 'f',
    's/...': '3',
    's/.a': 'a',
    's/b.': 'b',
  });
  expect(all).toEqual([
    [`s: refused the name "${name.replace('\0', '\\u{0}')}"`],
    { 't/f': 'f', 't/...': '3', 't/.a': 'a', 't/b.': 'b' },
  ]);
});

test.each([
  ['f', 't/f'],
  ['d', 't/.'],
])('where %s goes to %s, a later source for t/f waits, and wins', async (...first) => {
  const items = [first, ['later', 't/f']];
  const { all, from } = await copy({ f: 'f', 'd/f': 'd', later: 'later' }, { 't/': {} }, { items });
  expect(all).toEqual([[], { 't/f': 'later' }]);
  expect(from.calls[from.calls.indexOf('stat later') - 1]).toMatch(/^close /);
});

test('no write is larger than the destination takes', async () => {
  const { to } = await copy({ s: 'x'.repeat(8192) }, new MemoryFiles({}, { chunkBytes: 4096 }));
  expect(to.calls.filter((call) => call.startsWith('write'))).toHaveLength(2);
});

test('other sources are copied side by side', async () => {
  const { from } = await copy(
    { a: 'a', b: 'b' },
    {},
    {
      items: [
        ['a', 'a'],
        ['b', 'b'],
      ],
    },
  );
  expect(from.calls.slice(0, 2)).toEqual(['stat a', 'stat b']);
});

describe('a link that is already at the destination', () => {
  const OUT = 'a symbolic link leads out of the download directory';
  const target = (link) => ({ 't/f': { link }, 't/in': 'old', 'tt/out': 'old' });
  const confined = { destination: { confine: true } };

  test.each(['../tt/out', '/tt/new', '..'])(
    'to %s is not followed for a name that the host chose',
    async (link) => {
      const refused = [[`t/f: ${OUT}`], { 't/in': 'old', 'tt/out': 'old' }];
      expect((await copy({ 's/f': 'f' }, target(link), confined)).all).toEqual(refused);
      expect((await copy({ s: 'f' }, target(link), { items: [['s', 't/f', 't']] })).all).toEqual(refused);
    },
  );

  test.each([
    ['in', confined, 't/in'],
    ['new', confined, 't/new'],
    ['../tt/out', {}, 'tt/out'],
  ])('to %s is followed with %j', async (link, rules, name) => {
    expect((await copy({ 's/f': 'f' }, target(link), rules)).all).toMatchObject([[], { [name]: 'f' }]);
  });

  test("may lead anywhere in the download's own directory, and anywhere at all if the user named it", async () => {
    const upward = await copy({ 's/d/f': 'f' }, { 't/d': { link: '.' } }, confined);
    const deep = await copy({ 's/d/f': 'f' }, { 't/d/f': { link: '../g' } }, confined);
    const named = await copy({ s: 'f' }, { t: { link: 'd/g' }, 'd/': {} }, confined);
    expect([upward.all, deep.all, named.all]).toEqual([
      [[], { 't/f': 'f' }],
      [[], { 't/g': 'f' }],
      [[], { 'd/g': 'f' }],
    ]);
  });
});

describe('modes', () => {
  const times = { atime: 1, mtime: 2 };
  const source = { 's/': { mode: 0o3577, times }, 's/f': { mode: 0o7777, times } };

  test.each([
    [{}, '1555', '755', undefined],
    [{ specialBits: true }, '1555', '755', undefined],
    [{ preserve: true }, '1577', '777', times],
    [{ preserve: true, specialBits: true }, '3577', '7777', times],
    [{ fileMode: 0o4666 }, '1555', '4666', undefined],
  ])('with %j, a new directory has %s and a file %s', async (rules, directory, file, kept) => {
    const { to } = await copy(source, {}, rules);
    expect([to.modeOf('t'), to.modeOf('t/f'), to.nodes.get('t').times, to.nodes.get('t/f').times]).toEqual([
      directory,
      file,
      kept,
      kept,
    ]);
  });

  test('an old directory keeps its own, and a server that sets none is no failure', async () => {
    expect((await copy(source, { 't/': { mode: 0o750 } })).to.modeOf('t')).toBe('750');
    const { problems, to } = await copy(source, new MemoryFiles({}, { fails: { chmod: 'denied' } }));
    expect([problems, to.modeOf('t')]).toEqual([[], '755']);
  });
});

describe('a source that changes', () => {
  /** Its text is another once it has been opened. */
  function changing(before, after, name = 's') {
    const files = new MemoryFiles({ [name]: before });
    files.fails['open read'] = () => void Object.assign(files.nodes.get(name), after);
    return files;
  }
  const changed = (from, to) => `s: its size changed from ${from} to ${to} bytes during the copy`;
  const stamped = (mtime, more) => ({ times: { mtime }, ...more });

  test.each([
    ['four', { text: 'to' }, {}, changed(4, 2)],
    ['four', { text: 'to' }, { takesGrowth: true }, changed(4, 2)],
    ['four', { text: 'longer' }, {}, changed(4, 6)],
    [{ text: 'short', size: 9 }, {}, {}, 's: it has 9 bytes, but 5 could be read'],
    [stamped(1, { text: 'short', size: 4096 }), stamped(2), {}, 's: it has 4096 bytes, but 5 could be read'],
    ['four', {}, { destination: { firstSizes: new Map([['s', 9]]) } }, changed(9, 4)],
  ])('from %j to %j fails with %j, and the old file stays', async (before, after, rules, problem) => {
    expect((await copy(changing(before, after), { t: 'old' }, rules)).all).toEqual([[problem], { t: 'old' }]);
  });

  test('fails if it ends early and is gone', async () => {
    const files = new MemoryFiles({ s: { text: 'short', size: 4096 } });
    files.fails.read = () => void files.nodes.delete('s');
    expect((await copy(files)).all).toEqual([['s: it has 4096 bytes, but 5 could be read'], {}]);
  });

  test.each([
    ['a log that grows', 'four', { text: 'longer' }, { takesGrowth: true }],
    ['the first to come to it', 'longer', {}, { destination: { firstSizes: new Map() } }],
    ...[0, 4096, 16_384, 65_536].map((size) => [
      `a nominal size of ${size}`,
      { text: 'longer', size },
      {},
      {},
    ]),
  ])('is taken as %s', async (_, before, after, rules) => {
    expect((await copy(changing(before, after), {}, rules)).all).toEqual([[], { t: 'longer' }]);
  });

  test.each([
    ['proc/x', 0],
    ['sys/x', 0],
    ['home/proc/x', 1],
  ])('with any size in /%s has %i problems', async (name, count) => {
    const { problems } = await copy({ [name]: { text: 'x', size: 9 } }, {}, { items: [[`/${name}`, 't']] });
    expect(problems).toHaveLength(count);
  });
});

describe('on a disk of ten bytes', () => {
  const NO_SPACE = 't: No space left on device';
  const disk = (entries, traits) => new MemoryFiles(entries, { capacity: 10, ...traits });

  test.each([
    ['new one', {}, NO_SPACE],
    ['new one', { inPlaceFlag: '-i' }, `${NO_SPACE} for a second copy (-i overwrites the old file)`],
    ['eleven long', { inPlaceFlag: '-i' }, NO_SPACE],
    ['eleven long', { onOverwrite: () => expect.unreachable() }, NO_SPACE],
    ['eleven long', { inPlace: true }, NO_SPACE],
  ])('%j does not replace the old file with %j', async (s, rules, problem) => {
    expect((await copy({ s }, disk({ t: 'the old' }), rules)).all).toEqual([[problem], { t: 'the old' }]);
  });

  test.each(['short', 'new one', 'ten is all'])(
    '%j goes in place where that is allowed, which is told',
    async (s) => {
      const told = [];
      const { all } = await copy({ s }, disk({ t: 'the old' }), {
        onOverwrite: (message) => told.push(message),
      });
      expect([all, told]).toEqual([
        [[], { t: s }],
        ['t: no room for a second copy, so it is overwritten in place'],
      ]);
    },
  );

  test.each([
    [{ inPlace: true }, 10, true],
    [{ inPlace: true }, Infinity, true],
    [{}, Infinity, false],
  ])('with %j and room for %d, the file is the same one: %s', async (rules, capacity, isSame) => {
    const to = disk({ t: 'the old' }, { capacity });
    const before = to.nodes.get('t');
    const { all } = await copy({ s: 'ten is all' }, to, rules);
    expect([all, to.nodes.get('t') === before]).toEqual([[[], { t: 'ten is all' }], isSame]);
  });

  test.each([
    [{}, NO_SPACE],
    [{ 't/': {} }, 't: Is a directory'],
  ])('what is no old file is not written in place: %j', async (entries, problem) => {
    const { all } = await copy({ s: 'eleven long' }, disk(entries), { inPlace: true, onOverwrite() {} });
    expect(all).toEqual([[problem], {}]);
  });

  test('a server that does not tell its room keeps the old file', async () => {
    const to = new MemoryFiles({ t: 'old' }, { fails: { write: 'other' } });
    expect((await copy({ s: 's' }, to, { onOverwrite() {} })).all).toEqual([
      ['t: cannot write'],
      { t: 'old' },
    ]);
  });

  test('files that have room one by one, but not all at once, are never overwritten in place', async () => {
    const source = { 's/a': 'AAA', 's/b': 'BBB' };
    const { all } = await copy(source, disk({ 't/a': 'aaa', 't/b': 'bbb' }), {
      onOverwrite: () => expect.unreachable(),
    });
    expect(all).toEqual([[], { 't/a': 'AAA', 't/b': 'BBB' }]);
  });

  test('two files do not both count on the same free space, even of two hosts', async () => {
    const expected = { 't/a': 'AAAAAA', 't/b': 'bbbb' };
    const source = { 's/a': 'AAAAAA', 's/b': 'BBBBBB' };
    const old = { 't/a': 'aaaa', 't/b': 'bbbb' };
    expect((await copy(source, disk(old), { onOverwrite() {} })).to.texts).toEqual(expected);
    const shared = disk(old);
    const rules = { onOverwrite() {}, destination: { disk: new Disk() } };
    await Promise.allSettled(
      [...'ab'].map((name) => copy(source, shared, { ...rules, items: [[`s/${name}`, `t/${name}`]] })),
    );
    expect(shared.texts).toEqual(expected);
  });

  test.each([
    ['other', 4],
    ['denied', 3],
  ])('three files that fail as %s, though there is room, cost %i tries', async (write, tries) => {
    const { to, problems } = await copy(
      { 's/a': 'a', 's/b': 'b', 's/c': 'c' },
      disk({}, { fails: { write } }),
    );
    expect([problems.sort(), to.calls.filter((call) => call.startsWith('write')).length]).toEqual([
      [...'abc'].map((name) => `t/${name}: cannot write`),
      tries,
    ]);
  });
});
