import { randomBytes } from 'node:crypto';
import { chmodSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { words } from '../conformance/harness.js';
import { ADDRESSES, separateHomes, startLab, TRANSPORTS } from '../lab/lab.js';
import { must } from '../lab/run.js';
import { readFiles, scratch, writeFiles } from '../lab/scratch.js';
import { describeTree } from './trees.js';

const ODD = 'odd name;$(touch x) "é" &';
const large = randomBytes(3_000_001);

/** The same files on both ends of every case. */
function populate(directory) {
  writeFiles(directory, {
    file: 'text\n',
    large,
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

const ROUTES = {
  native: { transport: 'native' },
  openssh: { transport: 'openssh' },
  'a host with no SFTP': { config: '#no sftp\n' },
  'a flag that only scp has': { flags: ['-x', '-l 9999999'] },
};
const homes = scratch();
const home = (host) => join(homes, ADDRESSES[host]);
let reference;
beforeAll(async () => {
  reference = await startLab({ sshd: { config: separateHomes(homes) } });
});

async function reset() {
  await must(['rm', '-rf', home('a'), home('b')]);
  for (const host of ['a', 'b']) populate(home(host));
  for (const host of ['a', 'b']) writeFiles(home(host), { file: 'remote text\n' });
}

const scp = (args, cwd) => reference.run(['scp', '-F', reference.configFile, ...args], { cwd });

describe.each(Object.keys(ROUTES))('by %s', (route) => {
  const { transport, config = '', flags = [] } = ROUTES[route];
  let lab;
  beforeAll(async () => {
    lab = await startLab({ transport, sshd: { config: config + separateHomes(homes) } });
  });

  test.each([
    ['', 'large', 'new'],
    ['', 'file', 'there'],
    ['', 'file', 'there/file'],
    ['', 'run empty ./-dash', 'there/'],
    ['', 'run', '~'],
    ['', 'run', '~/there/renamed'],
    ['', `'${ODD}'`, `there/${ODD}2`],
    ['-r', 'tree', 'new'],
    ['-r', 'tree/', 'there'],
    ['-r', 'tree/deep/.', 'there'],
    ['-r', 'tree file', 'there'],
    ['-r -p', 'tree file', 'there'],
    ['', 'file', 'missing/'],
    ['', 'file', 'missing/file'],
    ['-r', 'tree', 'file'],
    ['', 'file run', 'empty'],
  ])('uploading %s %s to %s gives what scp gives', async (switches, sources, destination) => {
    await reset();
    const cwd = populate(scratch());
    const theirs = await scp([...words(switches), ...words(sources), `b:${destination}`], cwd);
    const ours = await lab.run(
      ['pscp', '-H', 'a', ...flags, '-x', switches, '--', ...words(sources), destination],
      { cwd },
    );
    expect([ours.code, describeTree(home('a'), { times: true })]).toEqual([
      theirs.code && 4,
      describeTree(home('b'), { times: true }),
    ]);
  });

  test.each([
    ['', 'large', 'new'],
    ['', '~/run', 'there'],
    ['', 'file', 'there/file'],
    ['', 'tree/*.log', 'there'],
    ['', 't?ee/[n-p]*', 'new'],
    ['', ODD, 'there'],
    ['-r', 'tree', 'new'],
    ['-r -p', 'tree', 'there'],
    ['-r', 'tree/.', 'there'],
    ['', 'missing', 'new'],
    ['', 'tree', 'new'],
  ])('downloading %s %s to %s gives what scp gives', async (switches, source, destination) => {
    await reset();
    const cwd = scratch();
    for (const host of ['a', 'b']) populate(join(cwd, host));
    const theirs = await scp([...words(switches), `b:${source}`, `b/${destination}`], cwd);
    const ours = await lab.run(['pslurp', '-H', 'a', ...flags, '-x', switches, source, destination], { cwd });
    expect([ours.code, describeTree(join(cwd, 'a'), { times: true })]).toEqual([
      theirs.code && 5,
      describeTree(join(cwd, 'b'), { times: true }),
    ]);
  });

  test('several sources make their directory', async () => {
    await reset();
    expect(
      (await lab.run(['pscp', '-H', 'a', ...flags, 'file', 'run', 'new'], { cwd: populate(scratch()) })).code,
    ).toBe(0);
    expect(Object.keys(readFiles(join(home('a'), 'new')))).toEqual(['file', 'run']);
  });

  test('files that match one pattern never overwrite one another', async () => {
    await reset();
    writeFiles(home('a'), { 'logs/x/app.log': 'x', 'logs/y/app.log': 'y', 'logs/y/db.log': 'db' });
    const cwd = scratch();
    expect((await lab.run(['pslurp', '-H', 'a', ...flags, 'logs/*/*', 'x'], { cwd })).code).toBe(0);
    expect(readFiles(cwd)).toEqual({ 'a/x/app.log': 'x', 'a/x/app.log.1': 'y', 'a/x/db.log': 'db' });
  });

  test('pscp --download gives each host a directory', async () => {
    await reset();
    const cwd = scratch();
    expect(
      (await lab.run(['pscp', '-H', 'a b', ...flags, '--download', 'file', 'tree/o*', 'got'], { cwd })).code,
    ).toBe(0);
    expect(Object.keys(readFiles(cwd))).toEqual([
      'got/a/file',
      'got/a/one.log',
      'got/b/file',
      'got/b/one.log',
    ]);
  });
});

describe.each(TRANSPORTS)('over %s, what users expect of scp', (transport) => {
  test.each(['rename,posix-rename', 'lstat'])(
    'a file arrives at a server that refuses %s',
    async (refused) => {
      const lab = await startLab({
        transport,
        sshd: { config: `Subsystem sftp internal-sftp -P ${refused}` },
      });
      const [cwd, destination] = [
        scratch({ old: 'newer', new: 'text' }),
        scratch({ old: 'older and longer' }),
      ];
      expect((await lab.run(['fansh', 'copy', 'a', 'old', 'new', destination], { cwd })).code).toBe(0);
      expect(readFiles(destination)).toEqual(readFiles(cwd));
    },
  );

  test("pdcp and rpdcp expand the host's variables", async () => {
    const [cwd, home] = [scratch({ f: 'text', 'back/': '' }), scratch()];
    const lab = await startLab({ transport, sshd: { config: `SetEnv HOME=${home}` } });
    expect((await lab.shell("pdcp -w a f '$HOME/f' && rpdcp -w a '${HOME}/f' back", { cwd })).code).toBe(0);
    expect([readFiles(home), readFiles(join(cwd, 'back'))]).toEqual([{ f: 'text' }, { 'f.a': 'text' }]);
  });

  test('a quoted glob stands for its matches, unless a file has that name; --parents makes the way', async () => {
    const lab = await startLab({ transport });
    const cwd = scratch({ 'x.log': 'x', 'y.log': 'y', '*.txt': 'star', 'z.txt': 'z' });
    const destination = join(scratch(), 'new/logs');
    const copy = (...flags) =>
      lab.run(['fansh', 'copy', ...flags, 'a', '*.log', '*.txt', destination], { cwd });
    expect(await copy()).toMatchObject({ code: 1, stdout: expect.stringContaining('No such file') });
    expect((await copy('--parents')).code).toBe(0);
    expect(readFiles(destination)).toEqual({ '*.txt': 'star', 'x.log': 'x', 'y.log': 'y' });
  });
});
