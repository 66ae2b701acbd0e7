// Which sources are taken, where each goes, and whether it fits there.
import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { roomIn } from '../../../src/jobs/copy/file-system.js';
import { directoryOf, downloadNames, makeParents, place } from '../../../src/jobs/copy/placement.js';
import { expandGlob } from '../../../src/jobs/copy/remote-glob.js';
import { cannotFit, fitsBeside, fitsInPlace } from '../../../src/jobs/copy/room.js';
import {
  CannotCopy,
  checkAnySource,
  checkPresent,
  checkSources,
  expandSources,
  localOperand,
} from '../../../src/jobs/copy/sources.js';
import { cleanUp, scratch } from '../../lab/scratch.js';
import { MemoryFiles } from './memory-files.js';

afterAll(cleanUp);

describe("scp's rule", () => {
  const placed = async (paths, destination, traits) => {
    const files = new MemoryFiles({ 'dir/': {}, file: '' }, traits);
    const items = await place(
      files,
      paths.map((path) => ({ path })),
      destination,
    );
    expect(items.map(({ source }) => source)).toEqual(paths);
    return [items.map(({ destination }) => destination), files.nodes.has('new')];
  };

  test.each([
    [['x/a'], 'new', ['new'], false],
    [['x/a'], 'file', ['file'], false],
    [['x/a'], 'dir', ['dir/a'], false],
    [['x/a/', 'x/.', 'x/..', '/'], 'dir/', ['dir/a', 'dir/.', 'dir/.', 'dir/.'], false],
    [['a', 'b'], 'new', ['new/a', 'new/b'], true],
  ])('sends %j to %s as %j', async (paths, destination, ...expected) => {
    expect(await placed(paths, destination)).toEqual(expected);
  });

  test.each([
    ['file', 'file: Not a directory'],
    ['no/new', 'no/new: No such file or directory'],
  ])('refuses several sources to %s', async (destination, message) => {
    await expect(placed(['a', 'b'], destination)).rejects.toThrow(message);
  });

  test('confines only the names that the host chose', async () => {
    const sources = [{ path: 'a' }, { path: 'b', matched: true }];
    expect(await place(new MemoryFiles(), sources, 'new', ['x', 'y'])).toEqual([
      { source: 'a', destination: 'new/x' },
      { source: 'b', destination: 'new/y', confinedTo: 'new' },
    ]);
  });
});

test.each([
  [['x/log', 'y/log', 'log.1'], '', '', ['log', 'log.2', 'log.1']],
  [['x/.', 'y/.'], '', '', ['.', '.']],
  [['x/log'], 'a-', '.b', ['a-log.b']],
])('downloads of %j, between %j and %j, are named %j', (paths, prefix, suffix, names) => {
  expect(downloadNames(paths, prefix, suffix)).toEqual(names);
});

describe('--parents', () => {
  test.each([
    ['a/b', 1, 'a'],
    ['a/b/', 1, 'a/b/'],
    ['a/b', 2, 'a/b'],
  ])('for %s and %i sources makes %s', (destination, count, directory) => {
    expect(directoryOf(destination, count)).toBe(directory);
  });

  test('makes only what is missing, also beside another host', async () => {
    const files = new MemoryFiles({ 'a/': {} });
    await makeParents(files, 'a/b/c');
    expect(files.calls.filter((call) => call.startsWith('mkdir'))).toEqual(['mkdir a/b', 'mkdir a/b/c']);
    await Promise.all([makeParents(files, 'x/y'), makeParents(files, 'x/y')]);
    expect(files.modeOf('x/y')).toBe('755');
  });

  test('names the first directory that cannot be made', async () => {
    const files = new MemoryFiles({}, { fails: { stat: 'denied', mkdir: 'denied' } });
    await expect(makeParents(files, '/a/b')).rejects.toThrow('/a: cannot mkdir');
  });
});

describe("a host's pattern", () => {
  const ENTRIES = {
    'd/': { invents: ['..', '../x.log'] },
    'd/b.log': '',
    'd/a.log': '',
    'd/.h.log': '',
    'd/e/a.log': '',
    'd/gone': { link: 'none' },
    'x.log': '',
    'a*b': '',
  };

  test.each([
    ['d/*.log', ['d/a.log', 'd/b.log']],
    ['/d//?.log', ['/d/a.log', '/d/b.log']],
    ['*.log', ['x.log']],
    ['d/.*', ['d/.h.log']],
    ['d/*/a.log', ['d/e/a.log']],
    ['d/*/', ['d/e']],
    ['d/g*', ['d/gone']],
    ['a\\*b', ['a*b']],
    ['\\x.log', ['x.log']],
    ['d//a.log', ['d//a.log']],
    ['d/*.txt', ['d/*.txt']],
    ['none/*', ['none/*']],
  ])('%s stands for %j', async (pattern, paths) => {
    expect(await expandGlob(new MemoryFiles(ENTRIES), pattern)).toEqual(paths);
  });

  test('is expanded at a server that refuses lstat', async () => {
    expect(await expandGlob(new MemoryFiles(ENTRIES, { fails: { lstat: 'denied' } }), '*.log')).toEqual([
      'x.log',
    ]);
  });
});

describe('local sources', () => {
  const here = scratch({ file: '', 'dir/': '', 'x.log': '', 'é.log': '', '*.txt': '', 'z.txt': '' });
  symlinkSync('none', `${here}/dangling`);
  execFileSync('mkfifo', [`${here}/pipe`]);
  const refusal = (check) => {
    try {
      return check();
    } catch (error) {
      expect(error).toBeInstanceOf(CannotCopy);
      return error.message.replace(`${here}/`, '');
    }
  };
  const paths = (names) => names.split(' ').map((name) => `${here}/${name}`);

  test.each([
    ['file', false, undefined],
    ['file dir', true, undefined],
    ['file dir', false, 'use -r to copy directories: dir'],
    ['pipe', true, 'pipe: not a regular file'],
    ['dangling', true, 'dangling: No such file or directory'],
  ])('%s, recursive %s: %s', (names, recursive, message) => {
    expect(refusal(() => checkSources(paths(names), recursive))).toBe(message);
  });

  test.each([
    ['dangling', undefined],
    ['none file', undefined],
    ['none nor', 'none: No such file or directory'],
  ])('scp and rsync need only one of %s: %s', (names, message) => {
    expect(refusal(() => checkAnySource(paths(names), checkPresent))).toBe(message);
  });

  test('a pattern stands for its matches, unless a file has that name', async () => {
    expect([...(await expandSources(paths('*.log *.txt none')))]).toEqual([
      [`${here}/*.log`, paths('x.log é.log')],
    ]);
  });

  test.each([
    ['-a', './-a'],
    ['ab:c', './ab:c'],
    ['a-b', 'a-b'],
    ['/a:b', '/a:b'],
  ])('%s is given to scp as %s', (path, operand) => {
    expect(localOperand(path)).toBe(operand);
  });
});

describe('room', () => {
  const K = 4096;
  const room = (more) => roomIn({ bsize: K, bfree: 3, bavail: 1, files: 9, ffree: 1, ...more });

  test.each([
    [K, {}, true],
    [K + 1, {}, false],
    [2 * K, { bavail: 2 }, true],
    [1, { ffree: 0 }, false],
    [1, { files: 0, ffree: 0 }, true],
  ])('%i bytes fit beside the old file with %j: %s', (size, disk, fits) => {
    expect(fitsBeside(size, room(disk))).toBe(fits);
  });

  test.each([
    [5 * K, {}, false],
    [5 * K + 1, {}, true],
    [2 * K + 1, { bsize: 2 ** 20, bfree: 0 }, true],
    [K + 2, { bsize: 0 }, true],
  ])("%i bytes are more than root's room and the old file's blocks, with %j: %s", (size, disk, cannot) => {
    expect(cannotFit(size, { size: K + 1 }, room(disk))).toBe(cannot);
  });

  /** Each letter is a block, of data or of zeros. */
  const blocks = (letters) =>
    [...letters].map((letter) => (letter === 'x' ? 'x' : '').padEnd(K, '\0')).join('');
  const LARGE = `x${'0'.repeat(15)}x`;

  test.each([
    ['the free space is enough', '0', K, {}, true, 0],
    ['the old file is too short', 'x', 2 * K + 1, { du: 9 * K }, false, 0],
    ['its blocks are known', '00', 3 * K, { diskBytes: 2 * K }, true, 0],
    ['it is known to be sparse', 'xx', 3 * K, { diskBytes: K }, false, 0],
    ['a small file has the data', 'x0x', 3 * K, { du: 0 }, true, 1],
    ['the largest small file has the data', LARGE.slice(1), 2 * K, { du: 0 }, true, 1],
    ['a small file has zeros that du counts', 'x00', 3 * K, { du: 2 * K }, true, 1],
    ['a small file has holes', 'x00', 3 * K, { du: K }, false, 1],
    ['a small file has zeros, and there is no du', 'x00', 3 * K, {}, false, 1],
    ['a small file cannot be read', 'xx', 3 * K, { fails: { read: 'denied' } }, false, 1],
    ['du counts a large file', LARGE, 4 * K, { du: 3 * K }, true, 0],
    ['a large file has the data, and there is no du', LARGE, 3 * K, {}, true, 1],
    ['a large file has zeros, and there is no du', LARGE, 4 * K, {}, false, 1],
  ])(
    'whether a file fits in place, where %s',
    async (_, letters, size, { du, diskBytes, fails = {} }, fits, reads) => {
      const files = new MemoryFiles({ f: blocks(letters) }, { fails });
      const old = { size: letters.length * K, diskBytes };
      const answer = await fitsInPlace(
        files,
        'f',
        old,
        { size, inspector: { diskBytes: async () => du } },
        room(),
      );
      expect([answer, files.calls.filter((call) => call === 'open read f').length]).toEqual([fits, reads]);
    },
  );
});
