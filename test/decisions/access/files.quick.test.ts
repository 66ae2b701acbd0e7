// Which files a transfer reaches and changes, and what the audit is told. All that is written lies in scratch directories.
import fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, test } from 'vitest';
import { Denied } from '../../../src/server/files/guard.js';
import { pinned } from '../../../src/server/files/pinned.js';
import { checkIsOpenable, Store } from '../../../src/server/files/store.js';
import { Tree } from '../../../src/server/files/tree.js';
import { cleanUp, readFiles, scratch } from '../../lab/scratch.js';

const READ = { reads: true, writes: false };
const WRITE = { reads: false, writes: true };
const BOTH = { reads: true, writes: true };
const PUT = { ...WRITE, creates: true, truncates: true };
const ATOMIC = { uploadsAtomically: true };

const stores = [];
afterEach(() => {
  for (const store of stores.splice(0)) store.end();
});
afterAll(cleanUp);

/** A store whose root has these files, and a secret beside it. A text of the form `-> target` makes a link. */
function drop(files = {}, rules = [], { default_action = 'allow', ...assignment } = {}) {
  const entries = Object.entries(files).map(([name, text]) => [`root/${name}`, text]);
  const isLink = ([, text]) => text.startsWith('-> ');
  const plain = entries.filter((entry) => !isLink(entry));
  const outside = fs.realpathSync(scratch({ secret: 'SECRET', 'root/': '', ...Object.fromEntries(plain) }));
  const root = join(outside, 'root');
  const filled = (text) => text?.replace('OUTSIDE', outside).replace('ROOT', root);
  for (const [name, text] of entries.filter(isLink))
    fs.symlinkSync(filled(text.slice(3)), join(outside, name));
  const events = [];
  const note = ({ event_type, result, path, dest_path, bytes, details }) =>
    events.push(
      [event_type, result, path, dest_path, bytes, details].filter((part) => part !== undefined).join(' '),
    );
  const homes = [
    { name: 'bob', home: `${root}/bob` },
    { name: 'far', home: `${root}2` },
  ];
  const filter = { enabled: true, default_action, rules: JSON.parse(filled(JSON.stringify(rules))) };
  const home = filled(assignment.home ?? '/nowhere');
  const store = new Store({ user: 'ann', filter, ...assignment, root, home }, note, () => homes);
  stores.push(store);
  return { store, root, outside, events, filled };
}

const deny = (matcher, ...operations) => ({ name: 'rule', action: 'deny', matcher, operations });
const log = (matcher, ...operations) => ({ ...deny(matcher, ...operations), action: 'log' });
const ANYTHING = { all: [] };
const modeOf = (...path) => fs.lstatSync(join(...path)).mode & 0o7777;

/** The result, or `done`; `denied` for a rule's refusal; or the error's code. */
function outcome(step) {
  try {
    return step() ?? 'done';
  } catch (error) {
    return error instanceof Denied ? 'denied' : (error.code ?? error.message);
  }
}

function put(store, path, text, access = PUT, size = undefined) {
  const file = store.open(path, access, undefined, size);
  outcome(() => file.write(0, Buffer.from(text)));
  store.close(file);
}

function get(store, path, access = READ) {
  const file = store.open(path, access);
  try {
    return file.read(0, 99).toString();
  } finally {
    store.close(file);
  }
}

function namesIn(store, path) {
  const listing = store.list(path);
  const names = listing.take(99).map(({ name }) => name);
  listing.close();
  return names.sort();
}

describe('paths', () => {
  const FILES = {
    f: 'x',
    'd/e/f': 'x',
    'd/top': '-> /f',
    'd/near': '-> e/f',
    'to-d': '-> d',
    'd-slashed': '-> d/',
    'to-f': '-> f',
    slashed: '-> f/',
    up: '-> ..',
    out: '-> OUTSIDE',
    leak: '-> ../secret',
    circle: '-> circle',
    '.fansh-upload-1': '',
  };
  function kindOf(stats) {
    if (!stats) return 'nothing';
    if (stats.isSymbolicLink()) return 'link';
    return stats.isDirectory() ? 'directory' : 'file';
  }

  test('each leads to a place in the root, or is refused, and nothing stays open', () => {
    const { store, filled } = drop(FILES);
    const cases = [
      ['/', 'followed', '/ directory'],
      ['d/./e//f', 'followed', '/d/e/f file'],
      ['d/e/..', 'followed', '/d directory'],
      ['d/e/.', 'entry', '/d/e directory'],
      ['d/./../f', 'followed', '/f file'],
      ['../secret', 'followed', '/secret nothing'],
      ['/d/../../../secret', 'followed', '/secret nothing'],
      ['up/secret', 'entry', '/secret nothing'],
      ['leak', 'followed', '/secret nothing'],
      ['OUTSIDE/secret', 'followed', 'ENOENT'],
      ['out/secret', 'followed', 'ENOENT'],
      ['d/top', 'followed', '/f file'],
      ['d/near', 'followed', '/d/e/f file'],
      ['d-slashed/e/f', 'followed', '/d/e/f file'],
      ['to-d', 'unfollowed', '/to-d link'],
      ['to-d/', 'unfollowed', '/d directory'],
      ['to-d/', 'entry', '/to-d link'],
      ['new/', 'followed', '/new nothing'],
      ['f/', 'followed', 'ENOTDIR'],
      ['f/x', 'followed', 'ENOTDIR'],
      ['to-f/', 'unfollowed', 'ENOTDIR'],
      ['slashed', 'followed', 'ENOTDIR'],
      ['circle', 'followed', 'ELOOP'],
      ['.fansh-upload-1', 'followed', '/.fansh-upload-1 file'],
      ['', 'followed', 'ENOENT'],
      ['a\0b', 'followed', 'ENAMETOOLONG'],
      ['/'.repeat(4096), 'followed', '/ directory'],
      ['/'.repeat(4097), 'followed', 'ENAMETOOLONG'],
    ];
    const descriptors = fs.readdirSync('/proc/self/fd').length;
    const reach = (path, lastLink) =>
      store.tree.at(filled(path), lastLink, (place) => `${place.path} ${kindOf(place.stats)}`);
    expect(cases.map(([path, lastLink]) => [path, lastLink, outcome(() => reach(path, lastLink))])).toEqual(
      cases,
    );
    stores.pop().end();
    expect(fs.readdirSync('/proc/self/fd').length).toBe(descriptors - 1);
  });

  test('a root whose name is not ASCII is cut off the names of open files', () => {
    const root = join(fs.realpathSync(scratch({ 'é/é': '' })), 'é');
    const tree = new Tree({ root, home: '/' });
    const fd = fs.openSync(join(root, 'é'));
    expect(tree.pathOf(fd)).toBe('/\xc3\xa9');
    fs.closeSync(fd);
    tree.close();
  });

  test('a chain has at most 40 links', () => {
    const links = Array.from({ length: 41 }, (_, at) => [at + 1, `-> ${at}`]);
    const { store } = drop({ 0: '', ...Object.fromEntries(links) });
    expect([store.realPath('40'), outcome(() => store.realPath('41'))]).toEqual(['/0', 'ELOOP']);
  });

  test('nothing in /proc is reached, and a root has to be there', () => {
    const tree = new Tree({ root: '/', home: '/' });
    expect([tree.root, outcome(() => tree.at('/proc/self/environ', 'followed', () => {}))]).toEqual([
      '',
      'EACCES',
    ]);
    tree.close();
    expect(() => new Tree({ root: join(scratch(), 'none') })).toThrow('sftp.root: No such file');
  });

  test('names are bytes', () => {
    const { store, events } = drop({ 'é/é': 'x', link: '-> é' });
    expect([store.realPath('link'), store.readLink('link')]).toEqual(['/\xc3\xa9', '\xc3\xa9']);
    store.symlink('\xe9', 'new');
    expect([get(store, 'link/\xc3\xa9'), store.readLink('new')]).toEqual(['x', '\xe9']);
    expect(events).toEqual(['link_created success /new \\xe9', 'file_downloaded success /é/é 1']);
  });

  test.each([
    [{}, '/'],
    [{ home: 'ROOT/d' }, '/d'],
    [{ home: 'ROOT/f' }, '/'],
    [{ home: 'ROOT/d', start: 'e' }, '/d/e'],
    [{ home: 'ROOT/d', start: 'none' }, '/d'],
    [{ home: 'ROOT/d', start: '' }, '/d'],
  ])('with %j, relative paths start at %s', (assignment, start) => {
    expect(drop({ f: '', 'd/e/': '' }, [], assignment).store.realPath('')).toBe(start);
  });

  test("a home outside the root is as unknown as a stranger's", () => {
    const expanded = (home, ...paths) => {
      const { store } = drop({}, [], { home });
      return paths.map((path) => outcome(() => store.expandHome(path)));
    };
    expect(expanded('ROOT/ann', '~', '~/a', '~ann/a', '~bob', 'a/~', '~far', '~eve')).toEqual([
      '.',
      './a',
      '/ann/a',
      '/bob',
      'a/~',
      'ENOENT',
      'ENOENT',
    ]);
    expect([...expanded('OUTSIDE', '~ann'), ...expanded('ROOT', '~ann')]).toEqual(['/', '/']);
  });

  test('an atomic upload under way is neither listed nor reached', () => {
    const { store } = drop({ f: '', '.fansh-upload-1': '' }, [], ATOMIC);
    store.open('g', PUT);
    expect([namesIn(store, '/'), outcome(() => store.rename('.fansh-upload-1', 'h'))]).toEqual([
      ['f'],
      'EACCES',
    ]);
  });

  test.each([
    ['/dev/null', '', 'done'],
    ['/dev/null', '/srv', 'ENOTSUP'],
    ['/dev/zero', '', 'ENOTSUP'],
  ])('opening the device %s in the root %j: %s', (path, root, expected) => {
    expect(outcome(() => checkIsOpenable({ path, stats: fs.statSync(path) }, root))).toBe(expected);
  });
});

describe('operations', () => {
  const FILES = { 'd/f': 'text', 'd/empty/': '', 'd/link': '-> f', g: 'other' };

  // The operation that rules know it by, the step, its result, the path that a refusal names, and what the audit has.
  const STEPS = [
    ['download', (store) => get(store, 'd/link'), 'text', '/d/f', ['file_downloaded success /d/f 4']],
    ['download', (store) => get(store, 'd/f', BOTH), 'text', '/d/f', ['file_downloaded success /d/f 4']],
    ['upload', (store) => put(store, 'd/new', 'abc'), 'done', '/d/new', ['file_uploaded success /d/new 3']],
    [
      'upload',
      (store) => put(store, 'd/new', 'abc', PUT, 3),
      'done',
      '/d/new',
      ['file_uploaded success /d/new 3'],
    ],
    [
      'upload',
      (store) => store.change('d/f', { size: 1 }, 'followed'),
      'done',
      '/d/f',
      ['file_uploaded success /d/f 0 its size was set to 1'],
    ],
    ['delete', (store) => store.remove('d/link'), 'done', '/d/link', ['file_deleted success /d/link']],
    [
      'delete',
      (store) => store.removeDirectory('d/empty/'),
      'done',
      '/d/empty',
      ['directory_deleted success /d/empty'],
    ],
    [
      'createdir',
      (store) => store.makeDirectory('d/new/'),
      'done',
      '/d/new',
      ['directory_created success /d/new'],
    ],
    [
      'rename',
      (store) => store.rename('d/f', 'h', false),
      'done',
      '/d/f /h',
      ['file_renamed success /d/f /h'],
    ],
    ['symlink', (store) => store.link('d/f', 'h'), 'done', '/d/f /h', ['link_created success /d/f /h']],
    [
      'symlink',
      (store) => store.symlink('d/link', 'h'),
      'done',
      '/d/f /h',
      ['link_created success /h d/link'],
    ],
    [
      'symlink',
      (store) => store.symlink('d/no/f', 'h'),
      'done',
      '/d/no/f /h',
      ['link_created success /h d/no/f'],
    ],
    ['symlink', (store) => store.symlink('/g', 'd/h'), 'done', '/d/h', ['link_created success /d/h /g']],
    ['upload', (store) => store.symlink('/g', 'd/h'), 'done', '/d/h', ['link_created success /d/h /g']],
    ['listdir', (store) => namesIn(store, 'd').join(), 'empty,f,link', '/d', []],
    ['stat', (store) => store.stat('d/link', 'followed').size, 4, '/d/f', []],
    ['stat', (store) => store.fileSystemOf('d/link').bsize > 0, true, '/d/f', []],
    ['readlink', (store) => store.readLink('d/link'), 'f', '/d/link', []],
    ['readlink', (store) => store.realPath('d/link'), '/d/f', '/d/link', []],
    [
      'setstat',
      (store) => store.change('d/f', { mode: 0o600 }, 'followed'),
      'done',
      '/d/f',
      ['attributes_changed success /d/f mode 600'],
    ],
    [
      'setstat',
      (store) => store.changeOpen(store.open('d/f', READ), { mode: 0o600 }),
      'done',
      '/d/f',
      ['attributes_changed success /d/f mode 600'],
    ],
  ];

  test.each(STEPS)(
    'a rule on %s stops %s, which otherwise works and is audited',
    (operation, step, result, where, audit) => {
      const free = drop(FILES, [deny({ prefix: '/elsewhere' }, operation)]);
      expect([outcome(() => step(free.store)), free.events]).toEqual([result, audit]);
      const { store, root, events } = drop(FILES, [deny({ prefix: '/d' }, operation)]);
      expect([outcome(() => step(store)), events]).toEqual([
        'denied',
        [`transfer_denied denied ${where} ${operation}, by rule`],
      ]);
      expect(readFiles(root)).toEqual({ 'd/f': 'text', g: 'other' });
    },
  );

  test('a client is told of a refusal as of any lack of permission', () => {
    expect(new Denied()).toMatchObject({ code: 'EACCES', message: 'Permission denied' });
  });

  test('a rule that logs lets a transfer pass, and speaks once', () => {
    const { store, events } = drop({ f: 'x' }, [log(ANYTHING, 'upload', 'download', 'rename')]);
    put(store, 'g', 'x');
    get(store, 'f');
    const file = store.open('f', BOTH);
    file.read(0, 1);
    file.read(0, 1);
    store.rename('g', 'h', false);
    expect(events.filter((event) => event.startsWith('transfer_'))).toEqual(
      ['/g upload', '/f download', '/f upload', '/f download', '/g /h rename'].map(
        (what) => `transfer_allowed success ${what}, by rule`,
      ),
    );
  });

  test('what may not be looked at is not listed, and a path with no link needs no readlink', () => {
    const { store } = drop(FILES, [deny({ pattern: 'f' }, 'stat', 'readlink')]);
    expect([
      namesIn(store, 'd'),
      store.realPath('d/../d/f'),
      store.peek('d/link').size,
      store.peek('no/f'),
    ]).toEqual([['empty', 'link'], '/d/f', 4, undefined]);
  });

  test.each([
    [(store) => get(store, 'none'), 'file_downloaded failure /none No such file or directory'],
    [(store) => get(store, 'd'), 'file_downloaded failure /d Is a directory'],
    [(store) => get(store, 'g/'), 'file_downloaded failure /g Not a directory'],
    [(store) => put(store, 'new/', ''), 'file_uploaded failure /new Is a directory'],
    [(store) => get(store, 'new/'), 'file_downloaded failure /new No such file or directory'],
    [
      (store) => put(store, 'd/link', '', { ...PUT, mustBeNew: true }),
      'file_uploaded failure /d/link File exists',
    ],
    [(store) => store.rename('d/f', 'g', false), 'file_renamed failure /d/f g File exists'],
    [(store) => store.rename('g/', 'h', false), 'file_renamed failure /g h Not a directory'],
    [(store) => store.rename('none', 'h', false), 'file_renamed failure /none h No such file or directory'],
    [(store) => store.link('d/link/', 'h'), 'link_created failure /d/link h Not a directory'],
    [(store) => store.remove('d/link/'), 'file_deleted failure /d/link Not a directory'],
    [
      (store) => store.remove('x'.repeat(5000)),
      `file_deleted failure /${'x'.repeat(4095)} File name too long`,
    ],
    [
      (store) => store.change('none', { mode: 0o600 }, 'followed'),
      'attributes_changed failure /none No such file or directory',
    ],
    [(store) => store.change('d', { size: 0 }, 'followed'), 'file_uploaded failure /d Is a directory'],
    [
      (store) => store.change('g', { mode: 0o4700 }, 'followed'),
      'attributes_changed failure /g Operation not permitted',
    ],
    [
      (store) => store.changeOpen(store.open('g', READ), { mode: 0o2700 }),
      'attributes_changed failure /g Operation not permitted',
    ],
    [
      (store) => store.change('d/link', { mode: 0o600 }, 'unfollowed'),
      'attributes_changed failure /d/link Operation not supported on socket',
    ],
    [
      (store) => store.change('d/link', { size: 0 }, 'unfollowed'),
      'file_uploaded failure /d/link Operation not supported on socket',
    ],
  ])('%s fails, and is audited', (step, event) => {
    const { store, root, events } = drop(FILES, [deny({ prefix: '/elsewhere' }, 'upload')]);
    expect(() => step(store)).toThrow();
    expect([events, readFiles(root)]).toEqual([[event], { 'd/f': 'text', g: 'other' }]);
  });

  test('size, owner, mode and times are set, on a link itself too', () => {
    const { store, root, events } = drop(FILES);
    // Only root can give a file away.
    const owner =
      process.getuid() === 0 ? { uid: 7, gid: 8 } : { uid: process.getuid(), gid: process.getgid() };
    store.change('d/link', { size: 1 }, 'followed');
    store.change('d/link', { owner, mode: 0o100600, times: { atime: 1, mtime: 2 } }, 'followed');
    store.change('d/link', { owner }, 'unfollowed');
    store.change('d/link', { times: { atime: 3, mtime: 4 } }, 'unfollowed');
    store.change('d/empty', { mode: 0o2750 }, 'followed');
    expect(fs.statSync(join(root, 'd/f'))).toMatchObject({
      ...owner,
      size: 1,
      mode: 0o100600,
      mtimeMs: 2000,
    });
    expect(fs.lstatSync(join(root, 'd/link'))).toMatchObject({ ...owner, mtimeMs: 4000 });
    expect(modeOf(root, 'd/empty')).toBe(0o2750);
    expect(events[1]).toBe(
      `attributes_changed success /d/f mode 600, owner ${owner.uid}:${owner.gid}, times`,
    );
  });

  test('a link that took the place of a file meanwhile is not followed', () => {
    const { store } = drop(FILES);
    const step = () => store.tree.at('d/link', 'entry', (place) => pinned(place, () => 'followed'));
    expect(outcome(step)).toBe('ELOOP');
  });

  test('each step does its work and no more, and leaves nothing open', () => {
    const { store, root } = drop({ ...FILES, 'to-d': '-> d' }, [deny({ pattern: 'g' }, 'upload')], ATOMIC);
    const descriptors = fs.readdirSync('/proc/self/fd').length;
    const mode = modeOf(root, 'g');
    store.removeDirectory('d/empty');
    store.link('d/f', 'd/hard');
    store.change('g', { times: { atime: 1, mtime: 1 } }, 'followed');
    expect([namesIn(store, 'to-d'), get(store, 'd/hard'), modeOf(root, 'g')]).toEqual([
      ['f', 'hard', 'link'],
      'text',
      mode,
    ]);
    expect([Object.keys(readFiles(root)), fs.readdirSync('/proc/self/fd').length]).toEqual([
      ['d/f', 'd/hard', 'g'],
      descriptors,
    ]);
  });

  test('a slash after a link does not turn a removal or a rename on what the link leads to', () => {
    const { store } = drop({ ...FILES, door: '-> d/empty', nowhere: '-> new' });
    const steps = [
      () => store.removeDirectory('door/'),
      () => store.rename('door/', 'moved', true),
      () => store.rename('d', 'nowhere/', true),
    ];
    expect(steps.map(outcome)).toEqual(Array(3).fill('ENOTDIR'));
  });

  test('nothing new is set-user-ID', () => {
    const { store, root } = drop();
    store.open('f', PUT, 0o6700);
    store.makeDirectory('d', 0o1700);
    expect([modeOf(root, 'f'), modeOf(root, 'd')]).toEqual([0o700, 0o700]);
  });

  test('a file that an atomic upload replaces keeps its permissions, and loses set-user-ID', () => {
    const { store, root } = drop({ f: 'old' }, [], ATOMIC);
    fs.chmodSync(join(root, 'f'), 0o6750);
    put(store, 'f', 'new');
    expect([readFiles(root), modeOf(root, 'f')]).toEqual([{ f: 'new' }, 0o750]);
  });
});

describe('renames and hard links', () => {
  const FILES = { 'top/é/f': 'text', plain: 'x', old: 'x' };
  const rename = (from, to) => (store) => store.rename(from, to, true);
  const link = (from, to) => (store) => store.link(from, to);
  const big = (matcher) => ({ all: [matcher, { atLeast: 9 }] });
  const ZIP = { extensions: ['.zip'] };

  test.each([
    ...['download', 'upload', 'delete', 'setstat', 'stat'].map((operation) => [
      deny({ pattern: '/top/é/f' }, operation),
      rename('top', 'open'),
      `/top/é/f /open/é/f ${operation}`,
    ]),
    ...['listdir', 'delete', 'rename'].map((operation) => [
      deny({ pattern: '/top/é' }, operation),
      rename('top', 'open'),
      `/top/é /open/é ${operation}`,
    ]),
    [deny({ pattern: '/open/é' }, 'createdir'), rename('top', 'open'), '/top/é /open/é createdir'],
    [deny({ pattern: '/new' }, 'rename'), rename('plain', 'new'), '/plain /new rename'],
    [deny(ZIP, 'upload'), rename('plain', 'a.zip'), '/plain /a.zip upload'],
    [deny({ pattern: '/old' }, 'delete'), rename('plain', 'old'), '/old delete'],
    [deny({ prefix: 'ROOT/plain' }, 'download'), link('plain', 'new'), '/plain /new download'],
    [deny(big(ZIP), 'upload'), link('plain', 'a.zip'), '/plain /a.zip upload'],
  ])('case %#: the rule %j is not got around', (rule, step, what) => {
    const { store, root, events } = drop(FILES, [rule]);
    expect([outcome(() => step(store)), events, readFiles(root)]).toEqual([
      'denied',
      [`transfer_denied denied ${what}, by rule`],
      FILES,
    ]);
  });

  test.each([
    [deny(ANYTHING, 'download'), rename('top', 'open')],
    [deny({ pattern: '/top' }, 'download'), rename('top', 'open')],
    [deny({ pattern: '/new' }, 'delete'), rename('plain', 'new')],
    [deny({ atLeast: 9 }, 'rename'), rename('top', 'open')],
    [deny(big(ZIP), 'upload'), rename('plain', 'a.zip')],
    [deny(big(ANYTHING), 'upload'), link('plain', 'a.zip')],
    [log(big(ZIP), 'upload'), link('plain', 'a.zip')],
    [log(ZIP, 'upload'), rename('plain', 'old')],
  ])('case %#: the rule %j is no hindrance, and nothing stays open', (rule, step) => {
    const { store, events } = drop(FILES, [rule]);
    const descriptors = fs.readdirSync('/proc/self/fd').length;
    step(store);
    expect([events.length, fs.readdirSync('/proc/self/fd').length]).toEqual([1, descriptors]);
  });

  test('a rule holds for where its path leads', () => {
    const { store } = drop({ ...FILES, door: '-> top/é' }, [deny({ prefix: '/door' }, 'download')]);
    expect(outcome(() => get(store, 'top/\xc3\xa9/f'))).toBe('denied');
  });
});

describe('open files', () => {
  const LIMIT = deny({ atLeast: 5 }, 'upload');
  const write = (file, offset, text) => outcome(() => file.write(offset, Buffer.from(text)));

  test('a handle is only for what it was opened for', () => {
    const { store, root, events } = drop({ f: 'text' });
    const reader = store.open('f', { reads: false, writes: false });
    const writer = store.open('f', WRITE);
    expect([write(reader, 0, 'x'), outcome(() => writer.read(0, 1)), write(writer, 0, 'T')]).toEqual([
      'EBADF',
      'EBADF',
      'done',
    ]);
    expect(reader.read(1, 9).toString()).toBe('ext');
    for (const file of [reader, writer, writer]) store.close(file);
    expect([readFiles(root), events]).toEqual([
      { f: 'Text' },
      ['file_downloaded success /f 3', 'file_uploaded success /f 1'],
    ]);
  });

  test.each([
    [READ, undefined, ['file_downloaded success /f 0']],
    [WRITE, undefined, ['file_uploaded success /f 0']],
    [BOTH, undefined, []],
    [{ ...READ, creates: true }, undefined, ['file_uploaded success /f 0']],
    [{ ...READ, truncates: true }, undefined, ['file_uploaded success /f 0']],
    [BOTH, (file) => file.write(0, Buffer.from('x')), ['file_uploaded success /f 1']],
    [
      BOTH,
      (file, store) => store.changeOpen(file, { size: 1, mode: undefined }),
      ['file_uploaded success /f 0'],
    ],
  ])('a file that is opened with %j, and given %s, is audited as %j', (access, step, audit) => {
    const { store, events } = drop({ f: 'text' }, [deny(ANYTHING, 'setstat')]);
    const file = store.open('f', access);
    step?.(file, store);
    store.close(file);
    expect(events).toEqual(audit);
  });

  test.each([
    ['a write', WRITE, (file) => file.write(4, Buffer.from('x'))],
    ['an append', { ...WRITE, appends: true }, (file) => file.write(0, Buffer.from('xx'))],
    ['a new size', WRITE, (file) => file.change({ size: 5 })],
  ])('%s past the limit is refused, and so is all that follows', (_, access, step) => {
    const { store, root, events } = drop({ f: 'old' }, [LIMIT]);
    const file = store.open('f', access);
    const steps = [
      () => step(file),
      () => file.write(0, Buffer.from('x')),
      () => file.change({ mode: 0o600 }),
      () => file.sync(),
      () => store.close(file),
    ];
    expect(steps.map(outcome)).toEqual(Array(5).fill('denied'));
    expect([readFiles(root), events]).toEqual([{ f: 'old' }, ['transfer_denied denied /f upload, by rule']]);
  });

  test('a file that is over the limit can be replaced but not changed, and a known size is judged at once', () => {
    const { store, root } = drop({ f: 'too long' }, [LIMIT]);
    expect([outcome(() => store.open('f', WRITE)), outcome(() => store.open('g', PUT, 0o600, 5))]).toEqual([
      'denied',
      'denied',
    ]);
    put(store, 'f', 'new');
    const file = store.open('f', { ...WRITE, appends: true });
    write(file, 0, '+');
    store.close(file);
    expect(readFiles(root)).toEqual({ f: 'new+' });
  });

  test('an upload that ends too small is undone, and never shown', () => {
    const { store, root } = drop({ f: 'old' }, [deny({ not: { atLeast: 3 } }, 'upload')]);
    const file = store.open('f', PUT);
    expect([write(file, 0, 'x'), outcome(() => file.sync()), outcome(() => put(store, 'g', 'x'))]).toEqual([
      'done',
      'denied',
      'denied',
    ]);
    expect(readFiles(root)).toEqual({ f: 'old' });
  });

  test('a rule that logs large uploads speaks when the file is closed', () => {
    const { store, events } = drop({}, [log({ atLeast: 2 }, 'upload')]);
    put(store, 'f', 'long');
    expect(events).toEqual(['transfer_allowed success /f upload, by rule', 'file_uploaded success /f 4']);
  });

  test.each([
    ['renamed', 'f', (store) => store.rename('f', 'f.zip', false)],
    ['removed', 'f.zip', (store) => store.remove('f.zip')],
    ['named like a removed one', 'f (deleted)', () => {}],
  ])('an open file that is %s grows under the rules for its last name', (_, name, step) => {
    const { store } = drop({}, [
      deny({ all: [{ extensions: ['.zip', '(deleted)'] }, { atLeast: 3 }] }, 'upload'),
    ]);
    const file = store.open(name, PUT);
    step(store);
    expect([write(file, 0, 'long'), file.contents.path]).toEqual([
      'denied',
      name === 'f' ? '/f.zip' : `/${name}`,
    ]);
  });

  test('the rules see the name that an atomic upload gets in the end', () => {
    const { store, root } = drop({ 'a/': '' }, [deny({ pattern: '/b/f' }, 'upload')], ATOMIC);
    const file = store.open('a/f', PUT);
    store.rename('a', 'b', false);
    expect([outcome(() => store.close(file)), readFiles(root)]).toEqual(['denied', {}]);
  });

  test("a refused upload does not remove another's file that has taken its name", () => {
    const { store, root } = drop({ theirs: 'kept' }, [LIMIT]);
    const file = store.open('f', PUT);
    write(file, 0, 'too long');
    fs.renameSync(join(root, 'theirs'), join(root, 'f'));
    expect([outcome(() => store.close(file)), readFiles(root)]).toEqual(['denied', { f: 'kept' }]);
  });

  test('an upload that fails or is cut off is audited so, and an atomic one leaves the old file', () => {
    const { store, root, events } = drop({ f: 'old' }, [], ATOMIC);
    const failed = store.open('f', PUT);
    failed.fail(new Error('first'));
    failed.fail(new Error('second'));
    expect(() => store.close(failed)).toThrow('first');
    write(store.open('f', PUT), 0, 'cut');
    stores.pop().end();
    expect([readFiles(root), events]).toEqual([
      { f: 'old' },
      ['file_uploaded failure /f 0 first', 'file_uploaded failure /f 3 the client never closed it'],
    ]);
  });

  test.each([
    [undefined, 'Nld'],
    [1, 'N'],
  ])('an atomic upload of the known size %s leaves %j', (size, text) => {
    const { store, root } = drop({ f: 'old' }, [], ATOMIC);
    put(store, 'f', 'N', WRITE, size);
    expect(readFiles(root)).toEqual({ f: text });
  });

  test('a name stands for the upload that is bound for it', () => {
    const { store, root } = drop({ other: 'text' }, [], ATOMIC);
    const file = store.open('f', PUT);
    write(file, 0, 'x');
    store.change('f', { mode: 0o640 }, 'followed');
    expect([store.stat('f', 'followed').size, store.stat('other', 'followed').size]).toEqual([1, 4]);
    expect(outcome(() => store.stat('none', 'followed'))).toBe('ENOENT');
    store.close(file);
    expect(modeOf(root, 'f')).toBe(0o640);
  });

  test.each([
    ['a sync', (file) => file.sync(), 'new'],
    ['a second open', (_, store) => store.open('f', READ), 'new'],
    ['new times', (file) => file.change({ times: { atime: 1, mtime: 1 } }), 'new'],
    ['a new mode', (file) => file.change({ mode: 0o600 }), 'old text'],
  ])('after %s, others see %s', (_, step, text) => {
    const { store, root } = drop({ f: 'old text' });
    const file = store.open('f', PUT);
    write(file, 0, 'new');
    step(file, store);
    expect(readFiles(root)).toEqual({ f: text });
  });
});

describe('a stat', () => {
  const NO_FILTER = { filter: { enabled: false, default_action: 'allow', rules: [] } };
  const unconfined = (assignment) => {
    const store = new Store(
      { user: 'ann', root: '/', home: '/', ...NO_FILTER, ...assignment },
      () => {},
      () => [],
    );
    stores.push(store);
    return store;
  };

  test('with no filter stays inside the root', () => {
    const { store, outside } = drop({ out: '-> OUTSIDE/secret' }, [], NO_FILTER);
    expect([`${outside}/secret`, 'out'].map((path) => outcome(() => store.stat(path, 'followed')))).toEqual([
      'ENOENT',
      'ENOENT',
    ]);
  });

  test('with no root follows a link only if asked, and obeys a filter', () => {
    const { root } = drop({ f: 'text', link: '-> f' });
    const kinds = ['followed', 'unfollowed'].map((how) => unconfined().stat(`${root}/link`, how).isFile());
    const filter = { enabled: true, default_action: 'deny', rules: [] };
    expect([...kinds, outcome(() => unconfined({ filter }).stat(`${root}/f`, 'followed'))]).toEqual([
      true,
      false,
      'denied',
    ]);
  });

  test('with no root shows nothing of /proc that a slow one would not', () => {
    const store = unconfined();
    expect([
      store.tree.quickStat('/proc/self/status', 'followed'),
      store.tree.quickStat('/', 'followed')?.isDirectory(),
    ]).toEqual([undefined, true]);
  });

  test('is never quick where uploads have hidden names', () => {
    expect(unconfined(ATOMIC).tree.quickStat('/', 'followed')).toBe(undefined);
  });
});
