import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { expect, test } from 'vitest';
import { lines, must } from '../lab/run.js';
import { writeFiles } from '../lab/scratch.js';
import { bookUser } from './helpers.js';

const ODD = `-x'); DROP TABLE hosts; -- "日本"\u00a0👩\u200d💻 $(id) %h *`;

test('a host is added with the defaults, edited, duplicated and removed', async () => {
  const user = bookUser();
  await user.must('config', '--default-user', 'ops', '--use-kerberos', '--default-bastion', 'gate');
  await user.must(
    'add',
    'Web Prod',
    'web.test',
    '-p',
    '2222',
    '-t',
    'web,prod',
    '-t',
    'eu',
    '-B',
    'hop',
    '-i',
    'key',
  );
  await user.must('add', 'cloud', 'me@10.0.0.1:23', '--no-bastion', '-k', 'false');
  await user.must(
    'edit',
    'Web Prod',
    '--name',
    'web',
    '--add-tags',
    'new',
    '--remove-tags',
    'eu',
    '--port',
    '',
  );
  await user.must('duplicate', 'web', 'web2');
  const web = { user: 'ops', port: null, use_kerberos: true, bastion: 'gate', tags: ['web', 'prod', 'new'] };
  expect(await user.json('list')).toMatchObject([
    { name: 'cloud', host: '10.0.0.1', user: 'me', port: 23, bastion: null, use_kerberos: false },
    { name: 'web', ...web },
    { name: 'web2', ...web },
  ]);
  expect(await user.must('show', 'web')).toContain(`ssh -l ops -i ${user.home}/key -K -J hop@gate web.test`);
  expect((await user.book('remove', 'web2')).code).toBe(1);
  await user.run(['fansh', 'book', 'remove', 'web2'], { input: 'y\n' });
  expect([await user.names('-t', 'prod'), await user.json('groups')]).toEqual([
    ['web'],
    ['new', 'prod', 'web'].map((tag) => ({ tag, hosts: ['web'] })),
  ]);
  expect(statSync(user.store).mode & 0o777).toBe(0o600);
});

test.each([
  [['add', 'one', 'b'], 1, '"one" is already saved'],
  [['add', 'uno', 'b'], 1, 'is already an alias of "one"'],
  [['alias', 'add', 'one', 'one'], 1, 'already saved'],
  [['add', 'x', '--', '-oProxyCommand=id'], 1, 'not a valid host name'],
  [['add', 'x', 'b', '-u', 'a;b'], 1, 'not a valid user name'],
  [['add', 'x', 'b', '-b', '$(id)'], 1, 'not a valid host name'],
  [['add', 'x\nHost *', 'b'], 1, 'control character'],
  [['add', 'x', 'b', '-t', '\x1b[2J'], 1, 'control character'],
  [['add', 'x', 'b', '-k', 'maybe'], 2, 'true, false'],
  [['add', 'My', 'Server', 'b'], 2, 'needs quotes'],
  [['--env', 'wrok', 'list'], 1, 'there is no environment "wrok"'],
  [['env', 'create', '../x'], 1, 'cannot name an environment'],
  [['lsit'], 2, 'Did you mean list?'],
  [['edit', 'on', '--user', 'x'], 1, 'no exact name'],
  [['remove', '--force', 'ONE'], 1, 'no exact name'],
  [['duplicate', 'on', 'two'], 1, 'no exact name'],
  [['alias', 'add', 'x', 'on'], 1, 'no exact name'],
  [['exec', 'one', 'reboot', '--env', 'test'], 2, 'comes after the command'],
  [['export', '-o', '.local/share/fansh/book/default.db'], 1, 'is a database'],
  [['tui'], 1, 'needs a terminal'],
])('%j is refused, and changes nothing', async (args, code, message) => {
  const user = bookUser(undefined, {
    files: { 'one.json': '[{ "name": "one", "host": "a", "aliases": ["uno"] }]' },
  });
  await user.must('import', 'one.json');
  const before = readFileSync(user.store);
  expect(await user.book(...args)).toMatchObject({ code, stderr: expect.stringContaining(message) });
  expect(readFileSync(user.store).equals(before)).toBe(true);
});

test('environments are separate, and one is active', async () => {
  const user = bookUser();
  await user.must('env', 'create', 'client acme');
  await user.must('--env', 'client acme', 'add', 'theirs', 'a');
  await user.must('add', 'mine', 'b');
  await user.must('env', 'use', 'client acme');
  expect([await user.names(), await user.names('--env', 'default')]).toEqual([['theirs'], ['mine']]);
  expect((await user.run(['fansh', 'hosts', '@saved,@saved:default'])).stdout).toBe('theirs\nmine\n');
  expect((await user.book('env', 'remove', 'client acme')).stderr).toContain('is active');
  await user.must('env', 'use', 'default');
  const [, kept] = /kept in (.*)/.exec(await user.must('env', 'remove', 'client acme'));
  await user.must('restore', '-f', kept);
  expect(await user.names()).toEqual(['theirs']);
  expect(await user.json('env', 'list')).toEqual([{ name: 'default', active: true }]);
});

test('a search ranks by the match, and then by habit', async () => {
  const ago = (days) => new Date(Date.now() - days * 86_400_000).toISOString();
  const hosts = [
    ...['p-r-o-d', 'reproduce', 'web-prod-server', 'prod-db', 'PROD', 'other'].map((name) => ({ name })),
    { name: 'tagged', tags: ['prod'] },
    { name: 'db-never' },
    { name: 'db-failing', uses: 9, failures: 9, last_used: ago(90) },
    { name: 'db-long-ago', uses: 9, last_used: ago(90) },
    { name: 'db-today', uses: 9, last_used: ago(0) },
  ].map((host) => ({ host: 'a', ...host }));
  const user = bookUser(undefined, { files: { 'all.json': JSON.stringify(hosts) } });
  await user.must('import', '-f', 'all.json');
  expect(await user.names('prod')).toEqual([
    'PROD',
    'prod-db',
    'tagged',
    'web-prod-server',
    'reproduce',
    'p-r-o-d',
  ]);
  expect((await user.names('db-')).slice(0, 3)).toEqual(['db-today', 'db-long-ago', 'db-never']);
  expect(await user.book('show', 'webprod')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('"web-prod-server"'),
  });
  expect(await user.book('show', 'prod')).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('"prod-db"'),
  });
  await user.must('config', '--search-mode', 'fuzzy');
  expect((await user.names('db-'))[0]).toBe('db-never');
});

test('names and tags stay text in every export, and JSON and TOML import again', async () => {
  const user = bookUser();
  await user.must('add', '-t', ODD, '-u', 'CORP\\pat lee', '-i', '/k e"y', '-b', 'hop:23', '--', ODD, '::1');
  await user.must('add', 'plain', 'b', '-k', 'true');
  await user.must('alias', 'add', 'p*', 'plain');
  for (const file of ['all.json', 'all.toml']) {
    await user.must('export', '-o', file);
    const other = bookUser();
    await other.must('import', '--file', join(user.home, file));
    expect(await other.json('list')).toEqual(await user.json('list'));
  }
  expect(parse(await user.must('export', '--format', 'toml', '-t', ODD)).connections).toMatchObject([
    { name: ODD },
  ]);

  await user.must('export', '--format', 'ssh-config', '-o', 'config');
  const resolved = async (name) => lines(await must(['ssh', '-G', '-F', join(user.home, 'config'), name]));
  expect(await resolved('x-DROP-TABLE-hosts----id-h')).toEqual(
    expect.arrayContaining(['hostname ::1', 'user CORP\\pat lee', 'identityfile /k e"y', 'proxyjump hop:23']),
  );
  expect(await resolved('pother')).toContain('hostname pother');
});

test("import asks ssh, and keeps a host's block where that says more than a saved host can", async () => {
  const user = bookUser();
  writeFiles(user.home, {
    '.ssh/config': `Include ${user.home}/more\nHost web w\n  HostName 10.0.0.1\n  IdentityFile ~/k\nHost inner\n  HostName 10.0.0.2\n  ProxyCommand nc gate 22\nHost * !x\n  User all\n`,
    more: 'Host db\n  Port 23\n  ProxyJump me@gate\nHost a;b\n',
  });
  expect(await user.book('import')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('"a;b" is left out'),
  });
  expect(await user.json('list')).toMatchObject([
    { name: 'db', host: 'db', port: 23, user: 'all', bastion: 'me@gate', ssh_alias: null },
    { name: 'inner', host: '10.0.0.2', ssh_alias: 'inner' },
    { name: 'web', host: '10.0.0.1', key_path: '~/k', aliases: ['w'], ssh_alias: null },
  ]);
  expect((await user.book('import')).stdout).toContain('Imported 0 hosts');
});

test.each([
  ['Host x y\n  HostName 10.0.0.1\n  ProxyCommand nc %n 22\n', ['x', 'y']],
  ['Host x\n  HostName 10.0.0.1\n  ForwardAgent no\nHost *\n  ForwardAgent yes\n', ['x']],
  ['Host x\n  HostName 10.0.0.1\nHost 10.*\n  ProxyCommand nc elsewhere 22\n', ['x']],
])('%j keeps its blocks, also under a path that is not ASCII', async (text, blocks) => {
  const user = bookUser(undefined, {
    files: { 'josé/config': text },
    env: { FANSH_SSH_CONFIG: 'josé/config' },
  });
  await user.must('import');
  expect((await user.json('list')).map(({ ssh_alias }) => ssh_alias)).toEqual(blocks);
});

test("in @saved, a host's own name means that host alone", async () => {
  const hosts = [
    { name: 'db', host: 'b' },
    { name: 'b', host: 'c' },
    { name: 'Web Prod', host: 'a' },
    { name: 'k=v', host: 'd' },
  ];
  const user = bookUser(undefined, {
    files: { f: JSON.stringify(hosts), typo: '[{ "name": "x", "host": "a", "usr": "me" }]' },
  });
  await user.must('import', 'f');
  const selected = async (...flags) => lines((await user.run(['fansh', 'hosts', '@saved', ...flags])).stdout);
  expect([await selected('--filter', 'b'), await selected('--exclude', 'Web Prod')]).toEqual([
    ['b'],
    ['db', 'b', 'k-v'],
  ]);
  expect((await user.book('import', 'typo')).stderr).toContain('unknown key "usr". Did you mean user?');
});

test('one bad host refuses a whole export', async () => {
  const user = bookUser(undefined, {
    files: { f: '[{ "name": "a", "host": "a" }, { "name": "b", "host": "b", "port": "x" }]' },
  });
  expect((await user.book('import', 'f')).stderr).toContain('f: host 2: "x" is not a port');
  expect(await user.names()).toEqual([]);
});
