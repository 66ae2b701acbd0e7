// Copies onto a real disk of 1 MiB. test/decisions/copying has the rest of the cases, on a disk in memory.
import { randomBytes } from 'node:crypto';
import { chmodSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { SYSTEM_PATH, sortedLines } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { checksum, smallDisk } from './trees.js';

runOursHere();

const KB = 1000;
const [old, fresh] = [randomBytes(700 * KB), randomBytes(700 * KB)];
const IN_PLACE = 'no room for a second copy, so it is overwritten in place\n';

const sums = (files) => Object.entries(files).map(([name, bytes]) => [name, checksum(bytes)]);
const expectFiles = (directory, files) => expect(sums(readFiles(directory, null))).toEqual(sums(files));

describe.runIf(has('sandbox'))('with no room for a second copy', () => {
  const labs = {};
  beforeAll(async () => {
    [labs.native, labs.openssh, labs.onlySftp, labs.noStatvfs] = await Promise.all([
      startLab({ transport: 'native' }),
      startLab({ transport: 'openssh' }),
      startLab({ sshd: { config: 'ForceCommand internal-sftp' } }),
      startLab({ sshd: { config: 'Subsystem sftp internal-sftp -P statvfs' } }),
    ]);
  });
  const send = (argv, file, disk, lab = 'native') =>
    labs[lab].run([...argv.split(' '), 'file', disk], { cwd: scratch({ file }) });

  test("Debian's pscp and pdcp replace the file", async () => {
    const { configFile, run } = labs.native;
    const env = { PATH: SYSTEM_PATH, PDSH_SSH_ARGS_APPEND: `-F ${configFile}` };
    for (const argv of [
      ['/usr/bin/parallel-scp', '-x', `-F ${configFile}`, '-H', 'a'],
      ['/usr/bin/pdcp', '-R', 'ssh', '-w', 'a'],
    ]) {
      const disk = await smallDisk({ file: old });
      await run([...argv, 'file', disk], { cwd: scratch({ file: fresh }), env });
      expectFiles(disk, { file: fresh });
    }
  });

  test.each([
    ['pscp -H a', 'openssh'],
    ['pscp -H a', 'onlySftp'],
    ['pdcp -S -w a', 'native'],
  ])('so does %s, over %s, and says so', async (argv, lab) => {
    const disk = await smallDisk({ file: old });
    const { code, stderr } = await send(argv, fresh, disk, lab);
    expect([code, stderr.replace(/^\S+ /, '')]).toEqual([0, `a: ${disk}/file: ${IN_PLACE}`]);
    expectFiles(disk, { file: fresh });
  });

  test.each(
    [
      ['a longer file over zeros', { file: Buffer.alloc(700 * KB) }, randomBytes(1000 * KB)],
      ['a small file on a full disk', { file: 'old', rest: Buffer.alloc(2 ** 20 - 4096) }, 'newer'],
      ['a file on a disk with no inode left', { file: 'old' }, 'newer', 'nr_inodes=2'],
    ].map(([name, before, file, option]) => ({ name, before, file, option })),
  )('$name goes in place', async ({ before, file, option }) => {
    const disk = await smallDisk(before, option);
    expect(await send('pscp -H a', file, disk)).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(IN_PLACE),
    });
    expectFiles(disk, { ...before, file });
  });

  test.each(['native', 'onlySftp'])(
    'a sparse file holds less than its size says, and is kept (%s)',
    async (lab) => {
      const disk = await smallDisk({ file: 'old', rest: old });
      truncateSync(join(disk, 'file'), 700 * KB);
      const before = readFiles(disk, null);
      expect((await send('pscp -H a', fresh, disk, lab)).stderr).toBe(
        `pscp: a: ${disk}/file: No space left on device\n`,
      );
      expectFiles(disk, before);
    },
  );

  test.each([
    ['that does not fit, with --in-place', 'fansh copy --in-place a', 1100 * KB, 'native'],
    ['on a server that does not tell its room', 'pscp -H a', 700 * KB, 'noStatvfs'],
  ])('the old file is kept for one %s', async (_, argv, size, lab) => {
    const disk = await smallDisk({ file: old });
    const { code, stdout, stderr } = await send(argv, randomBytes(size), disk, lab);
    expect([code > 0, stdout + stderr]).toEqual([
      true,
      expect.stringMatching(/: No space left on device[:\n]/),
    ]);
    expectFiles(disk, { file: old });
  });

  test('fansh copy keeps the old file and names --in-place, which replaces it', async () => {
    const disk = await smallDisk({ file: old });
    expect(await send('fansh copy a', fresh, disk)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('No space left on device for a second copy (--in-place overwrites'),
    });
    expectFiles(disk, { file: old });
    expect((await send('fansh copy --in-place --sudo a', fresh, disk)).code).toBe(0);
    expectFiles(disk, { file: fresh });
  });

  test('downloads follow the same rules, with all hosts on one disk', async () => {
    const source = join(scratch({ file: fresh.subarray(0, 400 * KB) }), 'file');
    const cwd = await smallDisk({ 'a/file': old.subarray(0, 400 * KB), 'b/file': old.subarray(0, 400 * KB) });
    const before = readFiles(cwd, null);
    expect((await labs.native.run(['fansh', 'fetch', 'a,b', source, '.'], { cwd })).stdout).toContain(
      '--in-place',
    );
    expectFiles(cwd, before);
    const { stderr } = await labs.native.run(['pslurp', '-H', 'a b', source, 'file'], { cwd });
    expect(sortedLines(stderr)).toEqual(
      ['a', 'b'].map((host) => `pslurp: ${host}: ${host}/file: ${IN_PLACE.trim()}`),
    );
    expectFiles(cwd, { 'a/file': readFileSync(source), 'b/file': readFileSync(source) });
  });

  test('a file that is written in place onto itself, as on a shared file system, is not lost', async () => {
    const cwd = scratch({ file: old });
    chmodSync(join(cwd, 'file'), 0o666);
    for (const flags of [['--in-place'], ['-l', 'labbash']]) {
      expect((await labs.native.run(['fansh', 'copy', ...flags, 'a', 'file', cwd], { cwd })).code).toBe(0);
      expectFiles(cwd, { file: old });
    }
  });

  test('in place, no end of the old file is left', async () => {
    const refusing = await startLab({ sshd: { config: 'Subsystem sftp internal-sftp -P fsetstat' } });
    // A file in /sys claims 4,096 bytes.
    const shortSource = '/sys/kernel/uevent_seqnum';
    for (const [lab, source] of [
      [refusing, join(scratch({ file: '12\n' }), 'file')],
      [labs.native, shortSource],
    ]) {
      const file = join(scratch({ file: 'x'.repeat(5000) }), 'file');
      expect((await lab.run(['fansh', 'copy', '--in-place', 'a', source, file])).code).toBe(0);
      expect(readFileSync(file, 'utf8')).toMatch(/^\d+\n$/);
    }
  });
});
