import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { Environments } from '../../src/inventory/saved/environments.js';
import { readImport } from '../../src/inventory/saved/import.js';
import { mergeInto } from '../../src/inventory/saved/merge.js';
import { excerptsOf } from '../../src/inventory/saved/ssh-excerpts.js';
import { widthOf } from '../../src/views/table.js';
import { runHere, runOursHere } from '../lab/in-process.js';
import { startLab, TRANSPORTS } from '../lab/lab.js';
import { lines, run } from '../lab/run.js';
import { scratch, writeFiles } from '../lab/scratch.js';
import { bookUser, WHERE } from './helpers.js';

runOursHere();

const withConfig = (config, files) =>
  bookUser(undefined, { files: { config, ...files }, env: { FANSH_SSH_CONFIG: 'config' } });
const byName = async (user) => Object.fromEntries((await user.json('list')).map((host) => [host.name, host]));

test('every host that ssh reaches is imported, and reached as by ssh', async () => {
  const config = `Host jumped\n  HostName 127.0.0.11\n  ProxyJump 127.0.0.14
Host work/db\n  HostName 127.0.0.12\n  Compression yes
Host Büro\n  HostName 127.0.0.13
Host no/address\n  ProxyCommand nc 127.0.0.14 %p\n  HostKeyAlias [127.0.0.14]:PORT
Host token\n  HostName 127.0.0.12\n  ProxyJump %h
Host 🚀 [old] 'single'\n  HostName 127.0.0.12
Match host 127.0.0.99\n  Compression yes
Match host byhost\n  Compression yes\n  HostName 127.0.0.13
Match originalhost matched\n  HostName 127.0.0.11`;
  const lab = await startLab({ config });
  writeFiles('/', {
    [lab.configFile]: readFileSync(lab.configFile, 'utf8').replace('PORT', lab.server.port),
  });
  const user = bookUser(lab);
  expect(await user.book('import')).toMatchObject({ code: 0, stderr: '' });
  expect(await byName(user)).toMatchObject({
    jumped: { bastion: '127.0.0.14', ssh_alias: null },
    Büro: { host: '127.0.0.13' },
    matched: { host: '127.0.0.11' },
    token: { host: '127.0.0.12' },
    '🚀': { host: '127.0.0.12', aliases: ['[old]', 'single'] },
    byhost: { host: '127.0.0.13' },
  });
  expect(await byName(user)).not.toHaveProperty(['127.0.0.99']);
  for (const FANSH_TRANSPORT of TRANSPORTS) {
    const options = {
      env: { ...user.env, FANSH_TRANSPORT: FANSH_TRANSPORT === 'native' ? 'auto' : FANSH_TRANSPORT },
    };
    const at = async (name) => (await user.run(['bayesian-ssh', 'run', name, '--', WHERE], options)).stdout;
    expect(await Promise.all(['jumped', 'work/db', 'no/address'].map(at))).toEqual(
      [11, 12, 14].map((last) => `at 127.0.0.${last}\n`),
    );
  }
});

test('only what the file says is pinned', async () => {
  const me = userInfo().username;
  const user = withConfig(`Host quiet\n  HostName 10.0.0.1
Host said\n  HostName 10.0.0.2\n  Port 22\n  User ${me}
Host deployer\n  HostName 10.0.0.3\n  User deploy\n  IdentityFile relative
Match user deploy\n  Port 2222
Match originalhost said exec false\n  ProxyJump none
Host said\n  ProxyJump gate\n`);
  await user.must('import');
  expect(await byName(user)).toMatchObject({
    quiet: { user: null, port: null },
    said: { user: me, port: 22, bastion: null, ssh_alias: 'said' },
    deployer: { user: 'deploy', port: null, key_path: null, ssh_alias: 'deployer' },
  });
});

test('a host whose address alone would get another user keeps its block', async () => {
  const user = withConfig('Host x\n  HostName 10.0.0.1\nHost 10.*\n  User other\n');
  await user.must('import');
  expect(await user.json('list')).toMatchObject([{ user: null, ssh_alias: 'x' }]);
});

test('a second import refreshes changed hosts only when asked, and keeps what the file does not say', async () => {
  const user = withConfig('Host web\n  HostName 10.0.0.1\n  Port 23\nHost same\n');
  await user.must('config', '--default-bastion', 'gate');
  await user.must('import');
  await user.must('edit', 'web', '--add-tags', 'prod');
  writeFiles(user.home, { config: 'Host web w\n  HostName 10.0.0.2\nHost same\nHost new\n' });
  const { web: before } = await byName(user);
  expect((await user.book('import')).stderr).toContain(
    '"web" is already saved, and stays as it is. The file has another host, port: --update',
  );
  expect((await byName(user)).web).toEqual(before);
  expect(await user.book('import', '--update')).toMatchObject({
    stdout: expect.stringMatching(/0 hosts.*refreshed 1/),
    stderr: '',
  });
  expect((await byName(user)).web).toEqual({ ...before, host: '10.0.0.2', port: null, aliases: ['w'] });
});

test.each([
  [
    'f',
    'Our servers\nName;IP;User;Port;Tags;Jump host;Rack\nWeb Prod;10.0.0.1;ops;23;"web, prod";gate;4\n',
    [{ name: 'Web Prod', host: '10.0.0.1', user: 'ops', port: 23, tags: ['web', 'prod'], bastion: 'gate' }],
    'not imported: rack',
  ],
  [
    'f',
    'Host\tUser\na\tx\na\ty\n',
    [
      { name: 'a', user: 'x' },
      { name: 'y@a', host: 'a', user: 'y' },
    ],
    '',
  ],
  ['f', 'Host name\n  HostName 10.0.0.1\n', [{ name: 'name', host: '10.0.0.1' }], ''],
  ['f', 'host,port\na,1\nb,x\n', [], 'f:3: "x" is not a port'],
  ['f', 'router\nnas\nhost\npi\n', [], 'f:1: "router" could be hosts, or a title above the header on line 3'],
  ['f', '# format: table\nours\nhost\npi\n', [{ name: 'pi' }], ''],
  ['f', 'host\npi\n', [{ name: 'pi' }], '"host" is taken as a header'],
  ['f', 'Host a\r  HostName 10.0.0.1\r', [], 'a line ends in CR alone'],
  ['f.csv', 'a,b\n', [], 'has no header'],
  ['f.csv', Buffer.from('name,host\nBüro,a\n', 'latin1'), [], 'f.csv:2: this is not UTF-8'],
])('import of %s with %j', async (name, text, hosts, message) => {
  const user = withConfig('', { [name]: text });
  expect((await user.book('import', name)).stderr).toEqual(message && expect.stringContaining(message));
  expect(await user.json('list')).toMatchObject(hosts);
});

test.each(['json', 'toml', 'ssh'])('an export as %s reads back as the same logins', async (format) => {
  const hosts = [
    { name: 'host', host: 'ip', user: null, port: null, bastion: null },
    { name: 'Name', host: '::1', user: 'pat lee', port: 22, bastion: null },
    { name: 'name', host: 'dns', user: 'a#b', port: 23, bastion: '10.0.0.1' },
  ];
  const user = withConfig('', {
    f: JSON.stringify(hosts.map((host) => ({ ...host, bastion_mode: 'jump' }))),
  });
  await user.must('import', 'f');
  await user.must('export', '--format', format, '-o', 'new/deep/out');
  const other = withConfig('');
  await other.must('import', join(user.home, 'new/deep/out'));
  expect(await byName(other)).toMatchObject(
    Object.fromEntries(hosts.map((host) => [host.name, { ...host, bastion_user: null }])),
  );
});

test('an import reads the aliases once, however many hosts it has', async () => {
  const hosts = Array.from({ length: 50 }, (_, n) => ({ name: `n${n}`, host: 'a', aliases: [`m${n}`] }));
  const directory = scratch({ f: JSON.stringify(hosts) });
  const book = new Environments(() => {}, directory).open();
  const imported = await readImport(join(directory, 'f'), () => {});
  const queries = vi.spyOn(book.database, 'all');
  mergeInto(book, imported, {});
  const moved = imported.records.map((record) => ({ ...record, fields: { ...record.fields, host: 'b' } }));
  expect(mergeInto(book, { ...imported, records: moved }, { updates: true }).updated).toBe(50);
  expect(queries.mock.calls.filter(([sql]) => sql.includes('GROUP BY'))).toHaveLength(2);
});

test('ssh says of a host in an excerpt what it says in the whole configuration', async () => {
  const directory = scratch();
  const blocks = (from) =>
    Array.from({ length: 200 }, (_, n) => `Host n${from + n} m${from + n}\n  Port ${from + n + 1}\n`).join(
      '',
    );
  const files = {
    top: `Compression yes\nHost n1*\n  User early\n${blocks(0)}Host n7\n  Include ${directory}/only
Match all\nInclude ${directory}/more.* ${directory}/absent\nHost * !n5\n  User late\n  Port 9\nHost "N3" 'x'\n  ProxyJump gate\n`,
    only: 'User seventh\n',
    'more.1': `${blocks(200)}Match originalhost n300\n  User matched\n`,
    'more.2': 'Host n5 n300\n  HostName 10.0.0.1\n  User second\n',
  };
  writeFiles(directory, files);
  const top = join(directory, 'top');
  const ask = (file, name, ...flags) => run(['/usr/bin/ssh', '-GT', ...flags, '-F', file, name]);
  const { stderr } = await ask(top, 'none', '-vvv');
  const texts = new Map(Object.entries(files).map(([name, text]) => [join(directory, name), text]));
  const copies = scratch();
  const fileFor = excerptsOf(texts, 2000, stderr, copies);
  fileFor('n2');
  const copied = readdirSync(copies).map((name) => readFileSync(join(copies, name), 'utf8'));
  expect(copied.join('')).not.toContain('more.');
  expect(copied.join('').length).toBeLessThan(files.top.length / 2);
  for (const name of ['n2', 'N3', 'n5', 'n7', 'n12', 'm250', 'n300', 'x', 'other'])
    expect(await ask(fileFor(name), name)).toMatchObject({ code: 0, stdout: (await ask(top, name)).stdout });
  for (const line of ['Match final', 'CanonicalizeHostname yes'])
    expect(excerptsOf(new Map([...texts, ['last', line]]), 2000, stderr, copies)('n2')).toBe(top);
});

test("Bayesian SSH's defaults: Kerberos only with a bastion, where the user is the host's", async () => {
  const user = withConfig('Host known\n  User jumper\n');
  await user.must('config', '--use-kerberos', 'true', '--default-user', 'ops');
  await user.must('add', 'direct', 'a', '--no-bastion');
  await user.must('add', 'plain', 'a');
  await user.must('add', 'behind', 'a', '-b', 'gate');
  await user.must('add', 'configured', 'a', '-b', 'known');
  await user.must('add', 'unset', 'a', '-b', 'gate', '-B', '');
  await user.must('edit', 'plain', '-b', 'gate');
  expect(await byName(user)).toMatchObject({
    direct: { use_kerberos: false },
    plain: { use_kerberos: false, bastion_user: 'ops' },
    behind: { use_kerberos: true, bastion_user: 'ops' },
    configured: { bastion_user: null },
    unset: { bastion_user: null },
  });
});

test('its other names of commands work', async () => {
  const usage = async (name) => lines((await runHere(['bayesian-ssh', name, '--help'])).stdout)[0];
  expect(await Promise.all(['ui', 'kill', 'tunnel', 'socks'].map(usage))).toEqual(
    ['tui', 'close', 'forward', 'proxy'].map((name) => expect.stringContaining(`bayesian-ssh ${name} `)),
  );
});

test('doctor names what is wrong, and then ends with 1', async () => {
  const user = withConfig('', { key: '' });
  await user.must('add', 'x', 'a', '-i', 'key');
  expect(await user.book('doctor')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/key +PROBLEM +others can read/),
  });
  chmodSync(join(user.home, 'key'), 0o600);
  expect((await user.json('doctor')).map(({ check }) => check)).toEqual([
    'store',
    'ssh',
    'ssh config',
    'key',
  ]);
  writeFiles(user.home, { config: 'Nonsense yes\n' });
  expect((await user.book('doctor')).stdout).toMatch(/ssh config +PROBLEM .*Bad configuration option/);
});

test('upload sets a mode, and resumes from an offset', async () => {
  const user = bookUser(await startLab(), { files: { f: '0123456789' } });
  const remote = scratch({ old: 'old', part: 'abcdX', short: 'ab', long: '0123456789a' });
  const upload = async (name, ...flags) => {
    const path = join(remote, name);
    const { code } = await user.book('upload', ...flags, 'x', 'f', path);
    return [code, readFileSync(path, 'utf8'), (statSync(path).mode & 0o777).toString(8)];
  };
  await user.must('add', 'x', 'a');
  expect(await upload('new', '--mode', '0o666')).toEqual([0, '0123456789', '666']);
  expect(await upload('old', '--mode', '999')).toEqual([2, 'old', '644']);
  expect(await upload('old', '--mode', '600')).toEqual([0, '0123456789', '600']);
  expect(await upload('part', '--offset', '4')).toEqual([0, 'abcd456789', '644']);
  expect(await upload('short', '--offset', '4')).toEqual([1, 'ab', '644']);
  expect(await upload('long', '--offset', '4')).toEqual([1, '0123456789a', '644']);
});

test('list fits the terminal, and a pipe gets it whole', async () => {
  const user = bookUser();
  const name = '日本-a-very-long-name-'.repeat(4);
  await user.must('add', name, `${'sub.'.repeat(15)}test`, '-t', 'web');
  const screen = await (await user.terminal('fansh book list', { columns: 50 })).shows('[exit 0');
  const [, row, next] = lines(screen);
  expect([row, widthOf(row) <= 50, next]).toEqual([
    expect.stringMatching(/^日本.*… +sub.*… +web +never$/),
    true,
    expect.stringContaining('[exit'),
  ]);
  expect(await user.must('list')).toContain(name);
});
