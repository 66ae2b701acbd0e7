import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lines, start } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { manualExamples, sharedServerLab } from '../lab/server.js';
import { RELEASES } from '../lab/sshd.js';
import { answersOver, long, open, PUT, READ, request, write } from './requests.js';

const ME = userInfo().username;
const serverLab = sharedServerLab({ users: [ME, 'guest'] });

async function drop(files = {}, { rules, default_action, ...options } = {}) {
  const outside = scratch({
    secret: 'SECRET',
    'root/': '',
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`root/${name}`, text])),
  });
  const root = join(outside, 'root');
  const filter = { enabled: Boolean(rules), default_action, rules };
  const settings = { sftp: { root }, shell: { enabled: false }, auth: { run_as: ME }, filter };
  return { ...(await serverLab({ settings, ...options })), root, outside };
}

describe.each(RELEASES.flatMap((release) => ['-s', '-O'].map((protocol) => [release, protocol])))(
  'scp %s %s',
  (release, protocol) => {
    test('copies a tree both ways, with times and modes but no set-user-ID bit, and is audited', async () => {
      const lab = await drop({}, { release });
      const cwd = scratch({
        'tree/big': randomBytes(600_000),
        'tree/sub/é $x': 'odd',
        'tree/empty': '',
        'back/': '',
      });
      chmodSync(join(cwd, 'tree/empty'), 0o4750);
      utimesSync(join(cwd, 'tree/big'), 1e9, 1e9);
      expect(await lab.scp([protocol, '-rp', 'tree', 's:'], { cwd })).toMatchObject({ code: 0, stderr: '' });
      expect(await lab.scp([protocol, '-rp', 's:/tree/*', 'back'], { cwd })).toMatchObject({
        code: 0,
        stderr: '',
      });
      expect(readFiles(join(cwd, 'back'), 'base64')).toEqual(readFiles(join(cwd, 'tree'), 'base64'));
      expect([
        statSync(join(lab.root, 'tree/empty')).mode & 0o7777,
        statSync(join(cwd, 'back/big')).mtimeMs,
      ]).toEqual([0o750, 1e12]);
      for (const event_type of ['file_uploaded', 'file_downloaded'])
        await lab.server.event({
          event_type,
          path: '/tree/big',
          bytes: 600_000,
          result: 'success',
          user: ME,
          protocol: protocol === '-O' ? 'scp' : 'sftp',
        });
      expect((await lab.scp([protocol, 's:none', 'back'], { cwd })).code).toBe(1);
    });

    test('a denied or oversized file fails and leaves nothing, and the others arrive', async () => {
      const rules = [
        { extensions: ['exe'], action: 'deny' },
        { min_size: '100KB', operations: ['upload'], action: 'deny' },
      ];
      const lab = await drop({}, { release, rules });
      const cwd = scratch({ 'a.EXE': 'x', big: randomBytes(600_000), small: 'fine' });
      expect(await lab.scp([protocol, 'a.EXE', 'big', 'small', 's:/'], { cwd })).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('Permission denied'),
      });
      expect(readFiles(lab.root)).toEqual({ small: 'fine' });
      await lab.server.event({ event_type: 'transfer_denied', path: '/big', result: 'denied' });
    });
  },
);

test("sftp's commands and extensions", async () => {
  const lab = await drop({ part: 'he' });
  const cwd = scratch({ f: 'hello' });
  const batch = [
    'mkdir d',
    'put -f f d/a',
    'rename d/a d/b',
    'ln d/b hard',
    'ln -s d/b soft',
    'cp soft copy',
    'chmod 600 copy',
    'reput f part',
    'rm d/b',
    'rmdir d',
    'rm soft',
    'df',
    'ls -l copy',
  ];
  expect(await lab.sftp(batch, { cwd })).toMatchObject({
    stderr: '',
    stdout: expect.stringMatching(/Avail.*-rw------- .* 5 .*copy/s),
  });
  expect(readFiles(lab.root)).toEqual({ copy: 'hello', hard: 'hello', part: 'hello' });
  await lab.server.event({ event_type: 'file_renamed', path: '/d/a', dest_path: '/d/b' });
});

test('no path or link leads out of the root', async () => {
  const lab = await drop();
  for (const [name, target] of Object.entries({
    absolute: lab.outside,
    up: '..',
    file: '../secret',
    dangling: '../new',
    proc: '/proc/self/root',
  }))
    symlinkSync(target, join(lab.root, name));
  const cwd = scratch({ f: 'mine' });
  const paths = [
    '../secret',
    '/../../secret',
    `${lab.outside}/secret`,
    'absolute/secret',
    'up/secret',
    'file',
    `proc${lab.outside}/secret`,
    'made',
  ];
  await lab.sftp(
    [
      'ln -s ../secret made',
      ...paths.flatMap((path, at) => [
        `get ${path} got${at}`,
        `chmod 0 ${path}`,
        `ln ${path} hard${at}`,
        `get hard${at}`,
      ]),
    ],
    { cwd },
  );
  // scp's remote end takes several paths in one command.
  const { stderr } = await lab.scp(['-O', '-T', `s:${paths.join(' ')}`, '.'], { cwd });
  expect(stderr.match(/^scp: /gm)).toHaveLength(paths.length);
  expect(readFiles(cwd)).toEqual({ f: 'mine' });
  await lab.sftp(
    [...paths, 'dangling'].flatMap((path) => [`put f ${path}`, `rm ${path}`]),
    { cwd },
  );
  expect([
    readdirSync(lab.outside),
    readFiles(lab.outside).secret,
    statSync(join(lab.outside, 'secret')).mode & 0o777,
  ]).toEqual([['root', 'secret'], 'SECRET', 0o644]);
});

test('nor does a link that is swapped in meanwhile', async () => {
  const lab = await drop({ 'd/secret': 'harmless' });
  symlinkSync(lab.outside, join(lab.root, 'link'));
  const swap = "import ctypes\nwhile True: ctypes.CDLL(None).renameat2(-100, b'd', -100, b'link', 2)";
  const swapper = start(['/usr/bin/python3', '-c', swap], { cwd: lab.root });
  const cwd = scratch();
  const { stderr } = await lab.sftp(
    Array.from({ length: 300 }, (_, at) => `get d/secret ${at}`),
    { cwd },
  );
  await swapper.stop();
  expect([lines(stderr).length > 0, new Set(Object.values(readFiles(cwd)).filter(Boolean))]).toEqual([
    true,
    new Set(['harmless']),
  ]);
});

const deny = (matcher) => [{ ...matcher, action: 'deny' }];

test("a rule on each operation stops sftp's command for it, for the rule's user alone", async () => {
  // Each line works in the directory that is named after its operation.
  const batch = {
    upload: 'put f upload/new',
    download: 'get download/f got',
    delete: 'rm delete/f',
    rename: 'rename rename/f g',
    createdir: 'mkdir createdir/new',
    listdir: 'ls listdir',
    stat: 'ls -l stat/f',
    setstat: 'chmod 600 setstat/f',
    symlink: 'ln -s symlink/f h',
    readlink: 'cd readlink/link',
  };
  const operations = Object.keys(batch);
  const rules = operations.flatMap((name) =>
    deny({ path_prefix: `/${name}`, operations: [name], users: ['guest'] }),
  );
  const lab = await drop(Object.fromEntries(operations.map((name) => [`${name}/f`, 'x'])), { rules });
  symlinkSync('/', join(lab.root, 'readlink/link'));
  const cwd = scratch({ f: '' });
  const { stderr } = await lab.sftp(Object.values(batch), { cwd, host: 'guest@s' });
  expect(lines(stderr).length).toBeGreaterThanOrEqual(operations.length);
  for (const [at, name] of operations.entries())
    await lab.server.event({ event_type: 'transfer_denied', details: `${name}, by rule ${at + 1}` });
  expect((await lab.sftp(Object.values(batch), { cwd })).stderr).toBe('');
});

test('no rename or link gets around a rule', async () => {
  const rules = [
    ...deny({ extensions: ['exe'], operations: ['upload'] }),
    ...deny({ path_prefix: '/top/private', operations: ['download'] }),
    ...deny({ pattern: '*.log', operations: ['delete'] }),
  ];
  const files = { 'top/private/f': 'SECRET', 'a.log': 'kept', plain: 'x' };
  const lab = await drop(files, { rules });
  const cwd = scratch();
  const tricks = [
    'rename plain x.exe',
    'ln plain x.exe',
    'ln -s plain x.exe',
    'rename top/private/f f',
    'ln top/private/f f',
    'rename top open',
    'rename a.log a.txt',
    'rename plain a.log',
  ];
  const { stderr } = await lab.sftp([...tricks, 'ln -s top/private door', 'get door/f'], { cwd });
  expect([stderr.match(/Permission denied/g).length, readFiles(lab.root)['a.log'], readFiles(cwd)]).toEqual([
    tricks.length + 1,
    'kept',
    {},
  ]);
});

test('a rule holds where its path is a link or names the user, and a refused upload leaves the old file', async () => {
  const rules = [
    ...deny({ path_prefix: '/door' }),
    ...deny({ path_prefix: '/{user}' }),
    ...deny({ extensions: ['zip'], min_size: '100KB' }),
  ];
  const lab = await drop({ 'vault/f': 'x', [`${ME}/f`]: 'x', 'a.zip': 'old', plain: '' }, { rules });
  symlinkSync('vault', join(lab.root, 'door'));
  const cwd = scratch({ big: randomBytes(600_000) });
  await lab.sftp(['get vault/f', `get ${ME}/f`, 'put big a.zip', 'ln plain b.zip'], { cwd });
  await lab.scp(['big', 's:a.zip'], { cwd });
  expect([readdirSync(cwd), readFiles(lab.root)['a.zip'], existsSync(join(lab.root, 'b.zip'))]).toEqual([
    ['big'],
    'old',
    false,
  ]);
});

test('a drop box takes a file under a temporary name, and gives nothing back', async () => {
  const lab = await drop(
    {},
    {
      default_action: 'deny',
      rules: [{ operations: ['upload', 'rename', 'stat', 'setstat'], action: 'allow' }],
    },
  );
  const cwd = scratch({ f: 'text' });
  expect((await lab.run(['fansh', 'copy', 's', 'f', '/'], { cwd })).code).toBe(0);
  expect([readFiles(lab.root), (await lab.scp(['s:f', 'back'], { cwd })).code]).toEqual([{ f: 'text' }, 1]);
});

test("under the manual's drop, a partner gets around no rule and changes nothing in the outbox", async () => {
  const files = { 'outbox/report': 'ours', mine: 'theirs' };
  const root = scratch({ ...files, 'outbox/empty/': '', 'd/': '' });
  const cwd = scratch({ f: 'x' });
  const lab = await serverLab({ settings: manualExamples(root).drop });
  const tricks = [
    'put f outbox/report',
    'put f d/../outbox/new',
    'cp outbox/report outbox/copy',
    'cp mine copy',
    'rm outbox/report',
    'rmdir outbox/empty',
    'mkdir outbox/new',
    'chmod 0 outbox/report',
    'rename outbox/report taken',
    'rename outbox away',
    'rename mine outbox/mine',
    'rename d outbox/empty',
    'rename mine mine.exe',
    'ln outbox/report hard',
    'ln mine outbox/hard',
    'ln -s /etc/passwd soft',
    'get mine',
  ];
  const { stderr } = await lab.sftp([...tricks, 'get outbox/report'], { cwd });
  expect([stderr.match(/Permission denied/g).length, readFiles(root), readFiles(cwd)]).toEqual([
    tricks.length,
    files,
    { f: 'x', report: 'ours' },
  ]);

  const requests = [
    open('new', PUT | READ),
    write('0', 0, 'text'),
    request('READ', '0', ...long(0), 4),
    request('CLOSE', '0'),
  ];
  expect([await answersOver(lab, requests), readFiles(root).new]).toEqual([
    ['HANDLE', 'OK', 'PERMISSION_DENIED', 'OK'],
    'text',
  ]);
});

test('each protocol can be turned off', async () => {
  const cwd = scratch({ f: '' });
  for (const [off, codes] of [
    ['sftp', [255, 0]],
    ['scp', [0, 1]],
  ]) {
    const lab = await serverLab({ settings: { [off]: { enabled: false } } });
    expect(
      await Promise.all(
        ['-s', '-O'].map(async (flag) => (await lab.scp([flag, 'f', `s:${scratch()}`], { cwd })).code),
      ),
    ).toEqual(codes);
  }
});
