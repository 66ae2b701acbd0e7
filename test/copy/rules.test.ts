import { randomBytes } from 'node:crypto';
import { chmodSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { words } from '../conformance/harness.js';
import { runOursHere } from '../lab/in-process.js';
import { ADDRESSES, separateHomes, startLab, TRANSPORTS } from '../lab/lab.js';
import { readFiles, scratch, writeFiles } from '../lab/scratch.js';
import { describeTree } from './trees.js';

runOursHere();

const ODD = 'odd name;$(touch x) "é" &';
// Several chunks, and a part of one.
const large = randomBytes(700_001);

/** The same files on both ends of every case. */
function populate(directory, source) {
  if (source === 'large') writeFiles(directory, { large });
  writeFiles(directory, {
    file: 'text\n',
    empty: '',
    run: '#!/bin/sh\n',
    [ODD]: 'odd',
    '-dash': 'dash',
    'tree/one.log': '1',
    'tree/two.log': '2',
    'tree/.hidden.log': 'h',
    'tree/deep/er/file': 'deep',
    'tree/void/': '',
    'there/file': 'old',
    'there/tree/kept': 'kept',
  });
  writeFileSync(Buffer.from(`${directory}/tree/caf\xe9`, 'latin1'), 'not UTF-8');
  symlinkSync('../file', join(directory, 'tree/link'));
  chmodSync(join(directory, 'there/file'), 0o600);
  chmodSync(join(directory, 'tree/void'), 0o750);
  chmodSync(join(directory, 'tree/two.log'), 0o666);
  for (const name of ['file', 'tree/two.log', 'tree/deep']) utimesSync(join(directory, name), 1e9, 1e9);
  return directory;
}

// SFTP and scp's old protocol each have their own code for these rules, and get every case.
// The other two routes share that code, and get the cases in which they could differ.
const ROUTES = {
  native: { server: 'usual', transport: 'native' },
  'a host with no SFTP': { server: 'noSftp' },
  openssh: { server: 'usual', transport: 'openssh' },
  'a flag that only scp has': { server: 'usual', flags: ['-x', '-l 9999999'] },
};
const [SFTP, OLD_SCP, OPENSSH, NEW_SCP] = Object.keys(ROUTES);

const homes = scratch();
const home = (host) => join(homes, ADDRESSES[host]);
const servers = {};
beforeAll(async () => {
  servers.usual = await startLab({ sshd: { config: separateHomes(homes) } });
  servers.noSftp = await startLab({ sshd: { config: `#no sftp\n${separateHomes(homes)}` } });
});

function reset(host, source) {
  rmSync(home(host), { recursive: true, force: true });
  writeFiles(populate(home(host), source), { file: 'remote text\n' });
}

const scp = (args, cwd) => servers.usual.run(['scp', '-F', servers.usual.configFile, ...args], { cwd });

function runBy(route, [command, ...args], cwd) {
  const { server, transport, flags = [] } = ROUTES[route];
  return servers[server].run([command, ...flags, ...args], { cwd, env: { FANSH_TRANSPORT: transport } });
}

test.each([
  ['', 'large', 'new', [OPENSSH]],
  ['', 'file', 'there/file', []],
  ['', 'run empty ./-dash', 'there/', []],
  ['', 'run', '~', []],
  ['', 'run', '~/there/renamed', []],
  ['', `'${ODD}'`, `there/${ODD}2`, [NEW_SCP]],
  ['-r', 'tree', 'new', []],
  ['-r', 'tree/', 'there', []],
  ['-r', 'tree/deep/.', 'there', [NEW_SCP]],
  ['-r -p', 'tree file', 'there', [OPENSSH, NEW_SCP]],
  ['', 'file', 'missing/', [NEW_SCP]],
  ['', 'file', 'missing/file', []],
  ['-r', 'tree', 'file', []],
  ['', 'file run', 'empty', []],
])('uploading %s %s to %s gives what scp gives', async (switches, sources, destination, moreRoutes) => {
  const cwd = populate(scratch(), sources);
  reset('b');
  const theirs = await scp([...words(switches), ...words(sources), `b:${destination}`], cwd);
  const expected = [theirs.code && 4, describeTree(home('b'), { times: true })];
  for (const route of [SFTP, OLD_SCP, ...moreRoutes]) {
    reset('a');
    const argv = ['pscp', '-H', 'a', '-x', switches, '--', ...words(sources), destination];
    const ours = await runBy(route, argv, cwd);
    expect([ours.code, describeTree(home('a'), { times: true })], route).toEqual(expected);
  }
});

test.each([
  ['', 'large', 'new', [OPENSSH]],
  ['', '~/file', 'there/file', []],
  ['', 'tree/*.log', 'there', [NEW_SCP]],
  ['', 't?ee/[n-p]*', 'new', []],
  ['', ODD, 'there', [NEW_SCP]],
  ['-r', 'tree', 'new', []],
  ['-r -p', 'tree', 'there', [OPENSSH]],
  ['-r', 'tree/.', 'there', [NEW_SCP]],
  ['', 'missing', 'new', [NEW_SCP]],
  ['', 'tree', 'new', []],
])('downloading %s %s to %s gives what scp gives', async (switches, source, destination, moreRoutes) => {
  reset('a', source);
  const reference = populate(scratch());
  const theirs = await scp([...words(switches), `a:${source}`, `./${destination}`], reference);
  const expected = [theirs.code && 5, describeTree(reference, { times: true })];
  for (const route of [SFTP, OLD_SCP, ...moreRoutes]) {
    const cwd = scratch();
    populate(join(cwd, 'a'));
    const ours = await runBy(route, ['pslurp', '-H', 'a', '-x', switches, source, destination], cwd);
    expect([ours.code, describeTree(join(cwd, 'a'), { times: true })], route).toEqual(expected);
  }
});

describe.each([SFTP, OLD_SCP, NEW_SCP])('by %s', (route) => {
  test('several sources make their directory', async () => {
    reset('a');
    expect((await runBy(route, ['pscp', '-H', 'a', 'file', 'run', 'new'], populate(scratch()))).code).toBe(0);
    expect(Object.keys(readFiles(join(home('a'), 'new')))).toEqual(['file', 'run']);
  });

  test('files that match one pattern never overwrite one another', async () => {
    writeFiles(home('a'), { 'logs/x/app.log': 'x', 'logs/y/app.log': 'y', 'logs/y/db.log': 'db' });
    const cwd = scratch();
    expect((await runBy(route, ['pslurp', '-H', 'a', 'logs/*/*', 'x'], cwd)).code).toBe(0);
    expect(readFiles(cwd)).toEqual({ 'a/x/app.log': 'x', 'a/x/app.log.1': 'y', 'a/x/db.log': 'db' });
  });
});

test.each([SFTP, OLD_SCP])('by %s, pscp --download gives each host a directory', async (route) => {
  for (const host of ['a', 'b']) reset(host);
  const cwd = scratch();
  expect((await runBy(route, ['pscp', '-H', 'a b', '--download', 'file', 'tree/o*', 'got'], cwd)).code).toBe(
    0,
  );
  expect(Object.keys(readFiles(cwd))).toEqual(['got/a/file', 'got/a/one.log', 'got/b/file', 'got/b/one.log']);
});

describe('what users expect of scp', () => {
  test.each(['rename,posix-rename', 'lstat'])(
    'a file arrives at a server that refuses %s',
    async (refused) => {
      const lab = await startLab({ sshd: { config: `Subsystem sftp internal-sftp -P ${refused}` } });
      const cwd = scratch({ old: 'newer', new: 'text' });
      const destination = scratch({ old: 'older and longer' });
      expect((await lab.run(['fansh', 'copy', 'a', 'old', 'new', destination], { cwd })).code).toBe(0);
      expect(readFiles(destination)).toEqual(readFiles(cwd));
    },
  );

  test("pdcp and rpdcp expand the host's variables, over either transport", async () => {
    const [cwd, home] = [scratch({ f: 'text', 'back/': '' }), scratch()];
    const lab = await startLab({ sshd: { config: `SetEnv HOME=${home}` } });
    const [there, back] = TRANSPORTS.map((transport) => `FANSH_TRANSPORT=${transport}`);
    const script = `${there} pdcp -w a f '$HOME/f' && ${back} rpdcp -w a '\${HOME}/f' back`;
    expect((await lab.shell(script, { cwd })).code).toBe(0);
    expect([readFiles(home), readFiles(join(cwd, 'back'))]).toEqual([{ f: 'text' }, { 'f.a': 'text' }]);
  });

  test('a quoted glob stands for its matches, unless a file has that name; --parents makes the way', async () => {
    const lab = servers.usual;
    const cwd = scratch({ 'x.log': 'x', 'y.log': 'y', '*.txt': 'star', 'z.txt': 'z' });
    const destination = join(scratch(), 'new/logs');
    const copy = (...flags) =>
      lab.run(['fansh', 'copy', ...flags, 'a', '*.log', '*.txt', destination], { cwd });
    expect(await copy()).toMatchObject({ code: 1, stdout: expect.stringContaining('No such file') });
    expect((await copy('--parents')).code).toBe(0);
    expect(readFiles(destination)).toEqual({ '*.txt': 'star', 'x.log': 'x', 'y.log': 'y' });
  });
});
