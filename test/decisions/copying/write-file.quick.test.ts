// Whether and how one file replaces another.
import { describe, expect, test, vi } from 'vitest';
import { Problem } from '../../../src/jobs/copy/problems.js';
import { followLinks, NotWritten, writeFile, writeInPlace } from '../../../src/jobs/copy/write-file.js';
import { MemoryFiles } from './memory-files.js';

const OWNER = { uid: 7, gid: 8 };
const LOST = new Error('the link is lost');
const PRESERVED = { mode: 0o751, times: { atime: 1, mtime: 2 } };

/** Writes `fresh` to `d/f`, where `old` is, if anything. */
async function write(old, { content, hasAcl = false, name = 'd/f', by = writeFile, ...traits } = {}) {
  const files = new MemoryFiles(
    { 'd/': {}, ...(old && { [name]: { text: 'the old', owner: OWNER, ...old } }) },
    traits,
  );
  const before = files.nodes.get(name);
  const modesWhileWritten = [];
  const fill = async (file) => {
    for (const each of files.nodes.keys())
      if (each.includes('.fansh-')) modesWhileWritten.push(files.modeOf(each));
    await file.write(0, Buffer.from('fresh'));
    return 5;
  };
  const inspector = { mayHaveAcl: async (directory) => hasAcl && directory === 'd/.' };
  const destination = await followLinks(files, name);
  const error = await by(files, destination, { mode: 0o775, size: 5, inspector, fill, ...content }).catch(
    (e) => e,
  );
  expect(files.openFiles).toBe(0);
  const node = files.nodes.get(name);
  const mode = node && files.modeOf(name);
  return {
    error,
    texts: files.texts,
    isInPlace: node === before,
    mode,
    node,
    modesWhileWritten,
    calls: files.calls,
  };
}

const written = (more) => ({ error: undefined, texts: { 'd/f': 'fresh' }, ...more });

async function expectWrite(old, options, expected) {
  const result = await write(old, options);
  expect(result).toMatchObject(expected);
  expect(result.texts).toEqual(expected.texts);
  return result;
}

describe('a new file', () => {
  test('is written under another name, with the mode that the umask leaves', async () => {
    await expectWrite(undefined, {}, written({ mode: '755', modesWhileWritten: ['755'] }));
  });

  const OWN_NAME = [
    { hasTemporaries: false },
    { fails: { 'open create': 'other' } },
    { fails: { 'open create': 'denied' } },
    { fails: { 'open create': 'missing' } },
    { fails: { rename: 'other' } },
    { fails: { lstat: 'denied' } },
  ];

  test.each(OWN_NAME)('arrives at a server with %j, also with its mode and times', async (server) => {
    await expectWrite(undefined, server, written({ mode: '755' }));
    await expectWrite(
      undefined,
      { ...server, content: { preserved: PRESERVED } },
      written({ node: PRESERVED }),
    );
  });

  test.each([{}, { hasTemporaries: false }])('leaves no fragment at a server with %j', async (server) => {
    for (const call of ['write', 'close'])
      await expectWrite(
        undefined,
        { ...server, fails: { [call]: 'other' } },
        { error: expect.any(NotWritten), texts: {} },
      );
  });

  test.each(['denied', 'other'])('leaves an empty file where a removal fails as %s', async (remove) => {
    const fails = { chmod: 'denied', remove };
    const expected = { error: { message: 'cannot chmod' }, texts: { 'd/f': '' } };
    await expectWrite(
      undefined,
      { hasTemporaries: false, fails, content: { preserved: PRESERVED } },
      expected,
    );
  });

  test('that may be behind a link is never renamed over the link, nor removed', async () => {
    const { calls } = await write(undefined, { fails: { lstat: 'denied', write: 'other' } });
    expect(calls.filter((call) => /TEMP|remove/.test(call))).toEqual([]);
  });
});

describe('an old file', () => {
  test.each([
    ['an ordinary one', { mode: 0o644 }, {}],
    ['one with set-user-ID', { mode: 0o4755 }, {}],
    ['one with one link', { mode: 0o644, links: 1 }, {}],
    ["one with the group's bits, and no ACL near", { mode: 0o660 }, {}],
    ['one whose group has no more than all others, with an ACL near', { mode: 0o644 }, { hasAcl: true }],
    ['a read-only one that we may write', { mode: 0o444 }, {}],
    ['a read-only one that is running', { mode: 0o555 }, { fails: { 'open touch': 'other' } }],
    ["another's, which we could not open", { mode: 0o644 }, { fails: { 'open touch': 'denied' } }],
  ])('is replaced by renaming, and keeps its owner and mode: %s', async (_, old, options) => {
    const node = { owner: OWNER, mode: old.mode };
    await expectWrite(old, options, written({ isInPlace: false, node, modesWhileWritten: ['600'] }));
  });

  test.each([
    ['it has another link', { links: 2 }, {}],
    ['it may have an ACL', { mode: 0o640 }, { hasAcl: true }],
    ['the server renames over no file', {}, { renames: 'to new names' }],
    ['no other name could be removed', {}, { hasTemporaries: false }],
    ['the directory is closed', {}, { fails: { 'open create': 'denied' } }],
    ['the directory takes no names', {}, { fails: { 'open create': 'missing' } }],
    ['its owner cannot be kept', {}, { fails: { chown: 'denied' } }],
    ['its mode cannot be kept', {}, { fails: { chmod: 'other' } }],
    ['it is a mount point', {}, { fails: { rename: 'other' } }],
    ['it may be a link', {}, { fails: { lstat: 'denied' } }],
  ])('is written in place where %s', async (_, old, options) => {
    await expectWrite(old, options, written({ isInPlace: true }));
  });

  test.each([{}, { links: 2 }])('takes the mode and times that are to be preserved: %j', async (old) => {
    await expectWrite(
      old,
      { content: { preserved: PRESERVED } },
      written({ node: { ...PRESERVED, owner: OWNER }, isInPlace: old.links === 2 }),
    );
  });

  const failing = (error) => ({ content: { fill: () => Promise.reject(error) } });
  test.each([
    [
      'no other name can be made, as on a full disk',
      {},
      { fails: { 'open create': 'other' } },
      'cannot open create',
      true,
    ],
    ['a write fails', {}, { fails: { write: 'other' } }, 'cannot write', true],
    ['the close fails', {}, { fails: { close: 'other' } }, 'cannot close', true],
    [
      'a write fails, and then the close',
      {},
      { fails: { write: 'other', close: 'other' } },
      'cannot write',
      true,
    ],
    ['a write is denied', {}, { fails: { write: 'denied' } }, 'cannot write', false],
    ['it is read-only', { mode: 0o444 }, { fails: { 'open touch': 'denied' } }, 'cannot open touch', false],
    ['the source fails', {}, failing(new Problem('source', 'bad')), 'source: bad', false],
    ['the link is lost', {}, failing(LOST), LOST.message, false],
  ])('stays whole when %s', async (_, old, options, message, mayLackRoom) => {
    const { error } = await expectWrite(old, options, { error: { message }, texts: { 'd/f': 'the old' } });
    expect(error instanceof NotWritten).toBe(mayLackRoom);
  });

  test.each([
    ['d/f.tar.csv', 'other', 'fresh', ['TEMP', 'TEMP.csv']],
    ['d/f.csv', LOST, 'the old', ['TEMP']],
    [`d/f.${'x'.repeat(17)}`, 'other', 'the old', ['TEMP']],
  ])(
    'named %s gets a temporary name with its ending, if the first fails with %s',
    async (name, failure, text, tried) => {
      const { calls } = await expectWrite(
        {},
        { name, fails: { 'open create d/TEMP': failure } },
        { texts: { [name]: text } },
      );
      expect(calls.filter((call) => call.startsWith('open'))).toEqual(
        tried.map((each) => `open create d/${each}`),
      );
    },
  );

  test('that is a directory is refused', async () => {
    await expectWrite({ type: 'directory' }, {}, { error: { message: 'Is a directory' }, texts: {} });
  });

  test('that is a device is written to, and keeps its mode', async () => {
    const { calls, node } = await write({ type: 'device' }, { content: { preserved: PRESERVED } });
    expect([calls, node.mode]).toEqual([
      ['lstat d/f', 'open overwrite d/f', 'write d/f', 'close d/f'],
      0o644,
    ]);
  });
});

describe('in place', () => {
  test.each([
    ['a shorter file', 'old', {}, false],
    ['a longer file', 'the old', {}, false],
    ['a file of the same size, though nothing can be cut', 'older', { fails: { truncate: 'denied' } }, false],
    ['a file of the same size on a plain server', 'older', { renames: 'to new names' }, false],
    ['a shorter file on a plain server', 'old', { renames: 'to new names' }, true],
    ['a longer file that cannot be cut', 'the old', { fails: { truncate: 'other' } }, true],
    ['a file that cannot be opened as it is', 'old', { fails: { 'open touch': 'denied' } }, true],
    ['a file that is longer than a source which claims more', 'the old', { content: { size: 4096 } }, false],
  ])('%s leaves no end behind, and is emptied first only if need be', async (_, text, options, isEmptied) => {
    const { calls } = await expectWrite(
      { text },
      { ...options, by: writeInPlace },
      written({ isInPlace: true }),
    );
    expect(calls.includes('open overwrite d/f')).toBe(isEmptied);
  });

  test('an end that cannot be cut off is a failure', async () => {
    const { error } = await write(
      {},
      { by: writeInPlace, content: { size: 4096 }, fails: { truncate: 'other' } },
    );
    expect(error.message).toBe('cannot truncate');
  });
});

describe('links at the destination', () => {
  const chain = (length) =>
    Object.fromEntries(Array.from({ length }, (_, n) => [`l${n}`, { link: `l${n + 1}` }]));
  const ENTRIES = {
    'd/f': 'text',
    'd/near': { link: 'f' },
    'd/far': { link: '/d/near' },
    'd/dangling': { link: 'no' },
  };

  test.each([
    ['d/near', 'd/f', 4],
    ['d/far', '/d/f', 4],
    ['d/dangling', 'd/no', undefined],
  ])('%s leads to %s', async (start, path, size) => {
    const found = await followLinks(new MemoryFiles(ENTRIES), start);
    expect([found.path, found.status?.size, found.mayBeLink]).toEqual([path, size, undefined]);
  });

  test('a chain has a limit', async () => {
    expect((await followLinks(new MemoryFiles(chain(39)), 'l0')).path).toBe('l39');
    await expect(followLinks(new MemoryFiles(chain(40)), 'l0')).rejects.toThrow(
      'Too many levels of symbolic links',
    );
  });

  test('a server may forbid the questions, but any other failure counts', async () => {
    const follow = (fails) => followLinks(new MemoryFiles(ENTRIES, { fails }), 'd/near');
    expect(await follow({ readLink: 'denied' })).toMatchObject({
      path: 'd/near',
      status: { size: 4 },
      mayBeLink: true,
    });
    expect(await follow({ lstat: 'denied', stat: 'denied' })).toEqual({ path: 'd/near', mayBeLink: true });
    for (const lstat of ['other', LOST]) await expect(follow({ lstat })).rejects.toThrow();
  });
});

describe('with safeguards', () => {
  const OLD = { 'd/f': 'the old' };
  const guarded = (safeguards, more) => ({ content: { safeguards, ...more } });

  test('a file that would have to be written in place is refused', async () => {
    const error = expect.objectContaining({
      message: expect.stringContaining('would have to be written in place'),
    });
    await expectWrite({ links: 2 }, guarded({}), { error, texts: OLD });
    await expectWrite({ mode: 0o100660 }, { ...guarded({}), hasAcl: true }, { error, texts: OLD });
  });

  test('a file that is not approved leaves the old one, and nothing else', async () => {
    const error = new Problem('d/f', 'it is broken');
    await expectWrite({}, guarded({ approve: () => Promise.reject(error) }), { error, texts: OLD });
  });

  test('a file that could not be given the old owner is not put up for approval', async () => {
    const approve = vi.fn();
    const error = expect.objectContaining({ message: expect.stringContaining('in place') });
    await expectWrite({}, { ...guarded({ approve }), fails: { chown: 'denied' } }, { error, texts: OLD });
    expect(approve).not.toHaveBeenCalled();
  });

  test('a stated mode replaces an ACL, and the file is private until it has that mode', async () => {
    const options = { ...guarded({}, { preserved: { mode: 0o644 } }), hasAcl: true };
    for (const old of [{ mode: 0o100660 }, undefined])
      await expectWrite(old, options, written({ mode: '644', modesWhileWritten: ['600'] }));
  });

  test.each([
    [{ uid: 7 }, OWNER, '6755'],
    [{ uid: 9 }, { uid: 9, gid: 8 }, '755'],
    [{ uid: 7, gid: 9 }, { uid: 7, gid: 9 }, '755'],
  ])('the owner %j keeps the set-ID bits only if nothing changes', async (stated, owner, mode) => {
    await expectWrite({ mode: 0o106755 }, guarded({ owner: stated }), written({ mode, node: { owner } }));
  });
});
