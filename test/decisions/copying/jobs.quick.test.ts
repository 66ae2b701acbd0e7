// Which route a host's copy takes, and when the host fails.
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { copyJob } from '../../../src/jobs/copy/copy-job.js';
import { FileError } from '../../../src/jobs/copy/file-system.js';
import { resumeJob } from '../../../src/jobs/copy/resume.js';
import { RemoteFiles } from '../../../src/jobs/copy/sftp/remote-files.js';
import { NoSftp } from '../../../src/jobs/copy/sftp/session.js';
import { UnpackReport } from '../../../src/jobs/copy/unpack-report.js';
import { cleanUp, scratch } from '../../lab/scratch.js';
import { MemoryFiles } from './memory-files.js';

afterAll(cleanUp);
afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

const SUCCESS = { exitCode: 0, signal: null };
const failure = (error, cause) => ({ exitCode: 1, signal: null, error, cause });

/** Runs a job on a host that has these files over SFTP, or no SFTP. Its shell prints `/home`. */
async function onHost(job, files, signal = new AbortController().signal) {
  let sessions = 0;
  vi.spyOn(RemoteFiles, 'on').mockImplementation(async (session) => {
    if (!files) throw new NoSftp(true);
    return Object.assign(files, { session, expandTilde: async (path) => path });
  });
  const connection = {
    async run({ input = [], output, subsystem }) {
      sessions++;
      if (!subsystem) output.write('stdout', Buffer.from('[fansh-answers]=/home'));
      for await (const _ of input);
      sessions--;
      return SUCCESS;
    },
  };
  const connect = async (purpose) => (purpose === 'copies' ? connection : undefined);
  try {
    return await job({ index: 7, signal, connect });
  } finally {
    expect(sessions).toBe(0);
  }
}

const bySftp = (work, options = {}) =>
  copyJob(options, (_, expand) => ({ bySftp: (files, rules) => work(rules, expand, files) }));

test.each([
  [{}, true, 'sftp'],
  [{ scpFlags: [] }, true, 'sftp'],
  [{}, false, 'scp'],
  [{ recursive: true }, false, 'scp -r'],
  [{ preserve: true, scpFlags: ['-l1'] }, true, 'scp -p -l1'],
])('with %j, and SFTP %s, the route is %s', async (options, hasSftp, route) => {
  const taken = [];
  const scpExit = { exitCode: 3, signal: null };
  const job = copyJob(options, () => ({
    bySftp: async () => void taken.push('sftp'),
    async byScp({ flags, noSftp }) {
      taken.push(['scp', ...flags].join(' '));
      expect(noSftp === undefined).toBe(hasSftp);
      return scpExit;
    },
  }));
  const exit = await onHost(job, hasSftp && {});
  expect([taken, exit]).toEqual([[route], route === 'sftp' ? SUCCESS : scpExit]);
});

test.each([
  [[['a: gone', 'missing'], ['b: bad']], failure('a: gone; b: bad', { kind: 'no-such-file' })],
  [[['b: No such file or directory', 'other']], failure('b: No such file or directory')],
  [[['z'], ['x: y: bad'], [': odd']], failure(': odd; x: y: bad; z')],
  [[...'cab'].map((name) => [`${name}: bad`]), failure('a, b, c: bad')],
  [[...'edcba'].map((name) => [`${name}: bad`]), failure('c, d, e and 2 other files: bad')],
])('the problems %j fail the host', async (problems, exit) => {
  const told = [];
  const report = async (rules) => {
    for (const problem of problems) rules.onProblem(...problem);
  };
  const job = bySftp(report, { onProblem: (message, { index }) => told.push([message, index]) });
  expect([await onHost(job, {}), told]).toEqual([exit, problems.map(([message]) => [message, 7])]);
});

test('a host that words every failure differently has fifty causes named', async () => {
  const job = bySftp(async (rules) => {
    for (let n = 0; n < 52; n++) rules.onProblem(`f${n}: cause ${n}`);
    rules.onProblem('g: cause 0');
  });
  const sentences = (await onHost(job, {})).error.split('; ');
  expect(sentences).toHaveLength(51);
  expect(sentences).toEqual(expect.arrayContaining(['f0, g: cause 0', 'f50, f51: further causes']));
});

test("a file's error is the host's failure, and any other error is the link's", async () => {
  const throwing = (error) =>
    onHost(
      bySftp(() => Promise.reject(error)),
      {},
    );
  expect(await throwing(new FileError('gone', 'missing'))).toEqual(failure('gone', { kind: 'no-such-file' }));
  await expect(throwing(new Error('lost'))).rejects.toThrow('lost');
  await expect(throwing(new RangeError())).rejects.toThrow('the SFTP server sent a malformed reply');
});

test.each([
  [true, '/home'],
  [false, '$HOME'],
])('with expandsVariables %s, $HOME is %s', async (expandsVariables, path) => {
  const told = [];
  const onOverwrite = (message, { index }) => told.push(message, index);
  await onHost(
    bySftp(async (rules, expand) => rules.onOverwrite(await expand('$HOME')), {
      expandsVariables,
      onOverwrite,
    }),
    {},
  );
  expect(told).toEqual([path, 7]);
});

test('a copy that is stopped has a moment to remove its temporary files, and no longer', async () => {
  vi.useFakeTimers({ now: 0 });
  const stop = new AbortController();
  let endedAt;
  const work = (_, __, { session }) => {
    stop.abort(new Error('stopped'));
    return session.request(0).finally(() => {
      endedAt = Date.now();
    });
  };
  const ended = onHost(bySftp(work), {}, stop.signal).catch(({ message }) => message);
  await vi.advanceTimersByTimeAsync(5000);
  expect(endedAt).toBe(1500);
  expect(await ended).toBe('stopped');
});

describe('a copy that is resumed', () => {
  const source = `${scratch({ f: '0123456789' })}/f`;
  const resume = (files, destination, options = {}) =>
    onHost(resumeJob(source, destination, 4, options), files);

  test.each([
    ['abcd', 'd/f', {}, '644'],
    ['abcdefghij', 'd', { fileMode: 0o600 }, '600'],
  ])('continues %j at %s, with %j', async (text, destination, options, mode) => {
    const files = new MemoryFiles({ 'd/f': text }, { chunkBytes: 4 });
    expect([await resume(files, destination, options), files.texts, files.modeOf('d/f')]).toEqual([
      SUCCESS,
      { 'd/f': 'abcd456789' },
      mode,
    ]);
  });

  test.each(['abc', 'abcdefghijk'])('refuses %j, which would have a hole or an old end', async (f) => {
    const files = new MemoryFiles({ f });
    expect([(await resume(files, 'f')).error, files.texts]).toEqual([
      `f: it has ${f.length} bytes, and the rest fits only from 4 to 10`,
      { f },
    ]);
  });

  test('needs SFTP', async () => {
    expect((await resume(undefined, 'f')).error).toBe('to resume needs SFTP, which the host lacks');
  });
});

test.each([
  ['', [['the copy ended with status 2', undefined]]],
  ['sh: x: No such file or directory\n', [['sh: x: No such file or directory', 'missing']]],
  [
    'su\0./a: No such file or directory\0\0/b/./c: bad\0do\n',
    [
      ['a: No such file or directory', 'missing'],
      ['/b/./c: bad', 'other'],
      ['sudo', 'other'],
    ],
  ],
  [
    `\0${'p'.repeat(9000)}\0${'o'.repeat(9000)}`,
    [
      ['p'.repeat(8192), 'other'],
      ['o'.repeat(8192), 'other'],
    ],
  ],
])("through an engine, a host's words become problems: %#", (said, expected) => {
  const problems = [];
  const report = new UnpackReport((message, kind) => problems.push([message, kind]));
  report.write('stdout', Buffer.from('greeting'));
  for (const piece of [said.slice(0, 9), said.slice(9)]) report.write('stderr', Buffer.from(piece));
  report.reportStatus(2);
  expect(problems).toEqual(expected);
});
