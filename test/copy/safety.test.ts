import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  chownSync,
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { HELD_SECONDS, manualClock } from '../lab/clock.js';
import { embeddedKey, startEmbedded } from '../lab/embedded.js';
import { runHere, runOursHere } from '../lab/in-process.js';
import { client, envOfWay, startLab, TRANSPORTS, WAYS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { startProxy, throttled } from '../lab/proxy.js';
import { must, verdicts } from '../lab/run.js';
import { atCleanup, readFiles, scratch, waitFor } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';
import { checksum, smallDisk } from './trees.js';

runOursHere();

// More than a small disk holds.
const data = randomBytes(1_100_000);
const source = join(scratch({ source: data }), 'source');

let lab;
beforeAll(async () => {
  lab = await startLab();
});
const send = (destination, ...flags) => lab.run(['pscp', '-H', 'a', ...flags, source, destination]);
const slowHost = async (rate) => `127.0.0.1:${(await startProxy(lab.server.port, throttled(rate))).port}`;

describe.each(WAYS)('over %s', (way) => {
  const env = envOfWay(way);

  test('through a jump host and a slow link, the file is whole by the time success is reported', async () => {
    const directory = scratch();
    const jumps = () => lab.server.log().split('direct_tcpip').length;
    const before = jumps();
    const argv = ['pscp', '-H', await slowHost(1_500_000), '-O', 'ProxyJump=b', source, directory];
    const session = lab.start(argv, { env });
    await new Promise((resolve) => session.child.stdout.once('data', resolve));
    expect(checksum(readFileSync(join(directory, 'source')))).toBe(checksum(data));
    expect([(await session.done).code, jumps() > before]).toEqual([0, true]);
  });

  test('Ctrl-C in mid-copy leaves the old file, and no other', async () => {
    const directory = scratch({ source: 'old' });
    const huge = join(scratch({ huge: '' }), 'huge');
    await must(['truncate', '-s', '4G', huge]);
    const session = lab.start(['pscp', '-H', await slowHost(20_000_000), huge, join(directory, 'source')], {
      env,
    });
    await waitFor(() => readdirSync(directory).length === 2);
    session.child.kill('SIGINT');
    expect((await session.done).code).toBe(4);
    expect(readFiles(directory)).toEqual({ source: 'old' });
  });

  test('a timeout in mid-download leaves the old file, and no other', async () => {
    const host = await slowHost(100_000);
    const cwd = scratch({ [`${host}/got`]: 'old' });
    const clock = manualClock();
    const session = lab.start(['pslurp', '-t', `${HELD_SECONDS}`, '-H', host, source, 'got'], {
      cwd,
      env: { ...env, ...clock.env },
    });
    await waitFor(() => readdirSync(join(cwd, host)).length === 2);
    clock.expire();
    expect((await session.done).code).toBe(3);
    expect(readFiles(cwd)).toEqual({ [`${host}/got`]: 'old' });
  });
});

describe('at the destination', () => {
  test('a symbolic link stays, and what it names is replaced', async () => {
    const directory = scratch({ 'real/file': 'old' });
    symlinkSync('real/file', join(directory, 'link'));
    symlinkSync('real/new', join(directory, 'dangling'));
    for (const name of ['link', 'dangling']) await send(join(directory, name));
    expect(['link', 'dangling'].map((name) => lstatSync(join(directory, name)).isSymbolicLink())).toEqual([
      true,
      true,
    ]);
    expect(Object.values(readFiles(directory, null)).map(checksum)).toEqual([checksum(data), checksum(data)]);
  });

  test('a directory keeps its sticky bit, and a new one respects the umask', async () => {
    const [from, to] = [scratch({ 'tree/tmp/': '', 'tree/run': '' }), scratch()];
    chmodSync(join(from, 'tree/tmp'), 0o1777);
    chmodSync(join(from, 'tree/run'), 0o4755);
    const modes = () =>
      ['tree/tmp', 'tree/run'].map((name) => (statSync(join(to, name)).mode & 0o7777).toString(8));
    await lab.run(['pscp', '-r', '-H', 'a', join(from, 'tree'), to]);
    expect(modes()).toEqual([(0o1777 & ~process.umask()).toString(8), '755']);
    await lab.run(['pdcp', '-r', '-p', '-w', 'a', join(from, 'tree'), to]);
    expect(modes()).toEqual(['1777', '4755']);
  });

  test("replacing a file with an ACL does not open it to the file's group", async () => {
    const directory = scratch({ 'a/source': 'old' });
    const path = join(directory, 'a/source');
    await must(['setfacl', '--set', 'u::rw,g::-,o::-,u:61002:rw', path]);
    const acl = await must(['getfacl', path]);
    for (const FANSH_TRANSPORT of TRANSPORTS)
      await lab.run(['pscp', '-H', 'a', source, path], { env: { FANSH_TRANSPORT } });
    await lab.run(['pslurp', '-H', 'a', source, 'source'], { cwd: directory });
    expect([await must(['getfacl', path]), statSync(path).size]).toEqual([acl, data.length]);
  });

  describe.runIf(has('sandbox'))('with accounts and small disks', () => {
    const [USER, OTHER] = [61001, 61002];

    test('when the remote disk fills, the old file is intact and the cause is named', async () => {
      const disk = await smallDisk({ source: 'old' });
      const { code, stderr } = await send(disk);
      expect([code, stderr, readFiles(disk)]).toEqual([
        4,
        `pscp: a: ${disk}/source: No space left on device\n`,
        { source: 'old' },
      ]);
    });

    test('when the local disk fills, likewise', async () => {
      const cwd = await smallDisk({ 'a/got': 'old' });
      const { code, stderr } = await lab.run(['pslurp', '-H', 'a', source, 'got'], { cwd });
      expect([code, stderr, readFiles(cwd)]).toEqual([
        5,
        'pslurp: a: a/got: No space left on device\n',
        { 'a/got': 'old' },
      ]);
    });

    test.each([
      ['by root', [], 0o755, OTHER, 0o4750, true],
      ['in a directory that we cannot write in', ['-l', 'labbash'], 0o755, USER, 0o640, false],
      ['that is owned by someone else', ['-l', 'labbash'], 0o777, OTHER, 0o666, false],
    ])('a file replaced %s keeps its owner and mode', async (_, flags, directoryMode, uid, mode, renamed) => {
      const directory = scratch({ source: 'old' });
      const path = join(directory, 'source');
      chmodSync(directory, directoryMode);
      chownSync(path, uid, uid);
      chmodSync(path, mode);
      const before = statSync(path);
      expect((await send(directory, ...flags)).code).toBe(0);
      expect(statSync(path)).toMatchObject({ uid, gid: uid, mode: before.mode, size: data.length });
      expect([statSync(path).ino !== before.ino, readdirSync(directory)]).toEqual([renamed, ['source']]);
    });

    test('a read-only file is not replaced', async () => {
      const directory = scratch({ source: 'old' });
      for (const path of [directory, join(directory, 'source')]) chownSync(path, USER, USER);
      chmodSync(join(directory, 'source'), 0o444);
      expect([(await send(directory, '-l', 'labbash')).code, readFiles(directory)]).toEqual([
        4,
        { source: 'old' },
      ]);
    });

    test('a device, and a file that is a mount point, are written in place', async () => {
      const directory = scratch({ real: 'old', mounted: '' });
      await must(['mknod', join(directory, 'null'), 'c', '1', '3']);
      await must(['mount', '--bind', join(directory, 'real'), join(directory, 'mounted')]);
      atCleanup(() => must(['umount', join(directory, 'mounted')]));
      for (const name of ['null', 'mounted']) expect((await send(join(directory, name))).code).toBe(0);
      expect([
        statSync(join(directory, 'null')).isCharacterDevice(),
        statSync(join(directory, 'real')).size,
      ]).toEqual([true, data.length]);
    });

    test("~user is that user's home", async () => {
      expect((await send('~labdash/copied')).code).toBe(0);
      expect(statSync('/run/home/labdash/copied').size).toBe(data.length);
    });
  });
});

describe('on any transport', () => {
  test.each([
    ['pscp', '-H', 4, [source]],
    ['prsync', '-H', 4, []],
    ['pdcp', '-w', 1, [source]],
  ])('%s reports a missing source before any host is contacted', async (name, flag, code, others) => {
    const before = lab.server.clients().length;
    expect(await runHere([name, flag, 'a', ...others, 'missing', scratch()], { env: lab.env })).toMatchObject(
      {
        code,
        stdout: '',
        stderr: expect.stringContaining('missing: No such file'),
      },
    );
    expect(lab.server.clients()).toHaveLength(before);
  });

  test('two ports of one host get two directories', async () => {
    const { port } = await startProxy(lab.server.port);
    const cwd = scratch();
    await lab.run(
      ['pslurp', '-H', `localhost:${lab.server.port} localhost:${port} localhost localhost`, source, 'got'],
      { cwd },
    );
    const names = [`localhost:${lab.server.port}`, `localhost:${port}`, 'localhost', 'localhost.1'];
    expect(Object.keys(readFiles(cwd)).sort()).toEqual(names.map((name) => `${name}/got`).sort());
  });

  test('a local file with other hard links keeps them', async () => {
    const cwd = scratch({ 'a/got': 'old' });
    linkSync(join(cwd, 'a/got'), join(cwd, 'twin'));
    await lab.run(['pslurp', '-H', 'a', source, 'got'], { cwd });
    expect(statSync(join(cwd, 'twin')).size).toBe(data.length);
  });

  test("a host's name does not follow a link out of its directory", async () => {
    const remote = scratch({ 'tree/way/file': 'new', 'tree/file': 'new' });
    const cwd = scratch({ 'a/tree/': '', 'outside/file': 'old' });
    symlinkSync('../../outside', join(cwd, 'a/tree/way'));
    symlinkSync('../../outside/file', join(cwd, 'a/tree/file'));
    const { code } = await lab.run(['pslurp', '-r', '-H', 'a', `${remote}/tree`, '.'], { cwd });
    expect([code, readFiles(join(cwd, 'outside'))]).toEqual([5, { file: 'old' }]);
  });

  test('memory does not grow with the size of the file', async () => {
    const cwd = scratch();
    await must(['truncate', '-s', '250M', join(cwd, 'huge')]);
    const { code, stderr } = await lab.run(
      ['/usr/bin/time', '-f', '%M', 'pscp', '-H', 'a', 'huge', '/dev/null'],
      { cwd },
    );
    expect([code, Number(stderr) < 250_000]).toEqual([0, true]);
  });

  test('a terminal gets a progress line that goes away, and a pipe gets none', async () => {
    const host = `127.0.0.1:${(await startProxy(lab.server.port, throttled(400_000))).port}`;
    const terminal = await openTerminal(`pscp -H ${host} ${source} /dev/null`, { env: lab.env });
    await terminal.shows(/0\/1 hosts done, 1 running, [\d.]+ MB at/);
    expect(await terminal.shows('[exit 0')).not.toContain('hosts done');
    expect((await lab.run(['pscp', '-H', host, source, '/dev/null'])).stderr).toBe('');
  });
});

test('names that a host invents stay inside its directory', async () => {
  const key = embeddedKey();
  const names = ['../escaped', '/tmp/escaped', 'x/../../../escaped', '..', 'fine'];
  const serve = (sftp) => {
    const attrs = (path) => ({ mode: path === 'tree' ? 0o40755 : 0o104755, size: 1 });
    let listed = false;
    sftp.on('STAT', (id, path) => sftp.attrs(id, attrs(path)));
    sftp.on('REALPATH', (id, filename) => sftp.name(id, [{ filename }]));
    for (const request of ['OPEN', 'OPENDIR']) sftp.on(request, (id) => sftp.handle(id, Buffer.from('h')));
    sftp.on('READDIR', (id) => {
      if (listed) sftp.status(id, 1);
      else
        sftp.name(
          id,
          names.map((filename) => ({ filename, longname: '', attrs: attrs(filename) })),
        );
      listed = true;
    });
    sftp.on('READ', (id, _, offset) => (offset === 0 ? sftp.data(id, Buffer.from('x')) : sftp.status(id, 1)));
    sftp.on('CLOSE', (id) => sftp.status(id, 0));
  };
  const hostile = await startEmbedded({ key, onSftp: serve });
  const cwd = scratch();
  const { stdout, stderr } = await client(hostile, { key }).run(
    ['pslurp', '-r', '-L', 'deep/er', '-H', '127.0.0.1', 'tree', 'got'],
    { cwd },
  );
  expect([verdicts(stdout)[0], stderr]).toEqual([
    expect.stringContaining('FAILURE'),
    expect.stringContaining('refused the name "../escaped"'),
  ]);
  expect(readFiles(cwd)).toEqual({ 'deep/er/127.0.0.1/got/fine': 'x' });
  expect(statSync(join(cwd, 'deep/er/127.0.0.1/got/fine')).mode & 0o7000).toBe(0);
});
