import { copyFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { bin } from '../lab/run.js';
import { PASSWORD, readFiles, scratch } from '../lab/scratch.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab({ sshd: { config: 'PasswordAuthentication yes' } });
});
const from = scratch({ one: '1', 'a:b': '2' });

test('ssh options with spaces and quotes survive', async () => {
  const to = scratch();
  const config = join(scratch({ "it's here/": '' }), "it's here/config");
  copyFileSync(lab.configFile, config);
  const flags = [
    '-O',
    'SetEnv LAB_X="a b"',
    '-S',
    `-F "${config}"`,
    '-X',
    `--rsync-path=echo "$LAB_X" >${to}/seen; rsync`,
  ];
  expect((await lab.run(['prsync', '-H', 'a', ...flags, 'one', 'a:b', to], { cwd: from })).code).toBe(0);
  expect(readFiles(to)).toEqual({ 'a:b': '2', one: '1', seen: 'a b\n' });
});

test('-d fetches into a directory for each host, and -i prints what rsync says', async () => {
  const cwd = scratch();
  const { stdout } = await lab.run(
    ['prsync', '-H', `a [::1]:${lab.server.port}`, '-d', '-i', '-v', `${from}/one`, 'got'],
    { cwd },
  );
  expect(readFiles(cwd)).toEqual({ 'got/a/one': '1', [`got/[::1]:${lab.server.port}/one`]: '1' });
  expect(stdout).toMatch(/\[SUCCESS\] a\none\n/);
});

test('a missing rsync is named, there and here', async () => {
  const there = await lab.run(
    ['prsync', '-H', 'a', '-X', '--rsync-path=PATH=/nowhere rsync', 'one', '/tmp'],
    { cwd: from },
  );
  expect([there.code, there.stderr]).toEqual([4, 'prsync: a: rsync is not installed on the host\n']);
  const bare = scratch();
  symlinkSync(process.execPath, join(bare, 'node'));
  const here = await lab.run([bin('prsync'), '-H', 'a', 'one', '/tmp'], { cwd: from, env: { PATH: bare } });
  expect([here.code, here.stderr]).toEqual([4, 'prsync: rsync is not installed on this machine\n']);
});

test.runIf(has('sandbox'))('-A gives ssh the password', async () => {
  const flags = ['-A', '-l', 'labzsh', '-O', 'PubkeyAuthentication=no'];
  expect(
    (await lab.run(['prsync', '-H', 'a', ...flags, 'one', 'rsynced'], { cwd: from, input: `${PASSWORD}\n` }))
      .code,
  ).toBe(0);
  expect(readFiles('/run/home/labzsh').rsynced).toBe('1');
});

test('a forced terminal does not come between the two rsyncs', async () => {
  const to = scratch();
  const forcing = client(lab.server, { key: lab.key, config: 'RequestTTY force' });
  expect((await forcing.run(['prsync', '-a', '-H', 'a', 'one', to], { cwd: from })).code).toBe(0);
  expect(readFiles(to)).toEqual({ one: '1' });
});

test.each([
  'ProxyCommand="SSH -W %h:%p b"',
  "'ProxyCommand SSH -W %h:%p b'",
  'ProxyCommand=SSH -W %h:%p b',
  'BatchMode=yes -J b',
])('-O %s leads through a bastion, whether or not it is quoted for the original', async (option) => {
  const to = scratch();
  const forwards = () => lab.server.log().split('server_request_direct_tcpip').length;
  const before = forwards();
  const flags = ['-O', option.replace('SSH', `ssh -F ${lab.configFile}`)];
  expect((await lab.run(['prsync', '-H', 'a', ...flags, 'one', to], { cwd: from })).code).toBe(0);
  expect([readFiles(to), forwards()]).toEqual([{ one: '1' }, before + 1]);
});
