import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runHere, runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { lines } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { fansh, field } from './helpers.js';

runOursHere();

let lab;
beforeAll(async () => {
  lab = await startLab();
});

async function read(argv, text) {
  const cwd = scratch({ f: text });
  const { code, stdout, stderr } = await runHere(argv, { cwd, env: { HOME: cwd } });
  return code === 0 ? lines(stdout).join(' ') + stderr : `refused: ${lines(stderr)[0].replace(/^\w+: /, '')}`;
}

test.each([
  ['a slots=8\nb slots = 4 max_slots=8\n', 'a b'],
  ['a deploy\nb deploy\nc\nd:2222 other\n', 'deploy@a deploy@b c other@d:2222'],
  ['10.0.0.1 root\n10.0.0.2 root\n', 'root@10.0.0.1 root@10.0.0.2'],
  [
    '127.0.0.1 localhost\n::1 localhost ip6-loopback\n127.0.1.1 w1.lan.test w1\nfd00::1 w1.lan.test\n127.0.1.2\tw2\n',
    '127.0.1.1 127.0.1.2',
  ],
  ['a ansible_user=u ansible_port=23 note="x y"\n', 'u@a:23'],
  ['Hostname,IP\nweb01,127.0.1.1\n,127.0.1.2\n', 'web01 127.0.1.2'],
  ['Our servers;;\n;;\n"Rack; row";"Host name";Port\n"1;2";web01;22\n;;\n"a\nb";web02;\n', 'web01:22 web02'],
  ['Host list\n\nip\tserver\tuser\n10.0.0.1\tweb01\tu\n', 'u@web01'],
  ['sep=,\n#,Name,Notes\n1,web01,"a, b"\n', 'web01'],
  ['hostname\nweb01\n', expect.stringMatching(/^web01\w+: f:1: "hostname" is taken as a header/)],
  ['NAME    STATUS   AGE\nnode1   Ready    3d\n', 'node1'],
  ['| Host | User |\n| --- | --- |\n| a | u |\n', 'u@a'],
  ['a b\nc d e\nf, g\n10.0.0.1 10.0.0.2\n', 'a b c d e f g 10.0.0.1 10.0.0.2'],
  ['server\nclient\n', 'server client'],
  ['node server1\nhost1 host2\n', 'node server1 host1 host2'],
  ['a deploy\n', expect.stringMatching(/^refused: f:1: "deploy" could be a user or another host/)],
  ['a c\nb c\nc d\n', expect.stringMatching(/^refused: f:1: "c" could be a user/)],
  ['a\nb 4\n', expect.stringMatching(/^refused: f:2: "4" could be a port or a count/)],
  ['web01,10.0.0.1\nweb02,10.0.0.2\n', expect.stringMatching(/^refused: f:1: .*could be one host or two/)],
  ['server,client\ndb1,db2\n', expect.stringMatching(/^refused: f:1: .*could be hosts, or the header/)],
  ['web1 alice\nweb2 bob\n', expect.stringMatching(/^web1 alice web2 bob\w+: f:1: "alice" could be a user/)],
  ['a\n[web]\nb\n', expect.stringMatching(/^refused: f:2: .*--inventory/)],
  ['a ansible_connection=local\n', expect.stringMatching(/^refused: f:1: .*--inventory/)],
  ['Hostname,User\nweb1,u\nTotal,1\n', expect.stringMatching(/^refused: f:3: .*total/)],
  ['Host a\n  HostName 10.0.0.1\n  User root\n', expect.stringMatching(/^refused: f:1: .*book import/)],
  ['host,port\na,x\n', 'refused: f:2: "x" is not a port between 1 and 65535'],
  ['host,notes\na,one,two\n', expect.stringMatching(/^refused: f:2: the row has 3 cells/)],
  ['host,notes\n,orphan\n', 'refused: f:2: the row has no host'],
  ['host,notes\na,"open\n', expect.stringMatching(/^refused: f:2: /)],
])('fansh and the massh family read %j alike', async (text, expected) => {
  expect(await read(['fansh', 'hosts', '^f'], text)).toEqual(expected);
  expect(await read(['ambit', 'f'], text)).toEqual(expected);
});

test("a table's tags and a host's other names select it", async () => {
  expect(await read(['fansh', 'hosts', '^f', '--tag', 'web:prod'], 'host,tags\na,"web, prod"\nb,web\n')).toBe(
    'a',
  );
  expect(
    await read(['fansh', 'hosts', '^f', '--exclude', 'w1'], '127.0.1.1 w1.lan.test w1\n127.0.1.2 w2\n'),
  ).toBe('127.0.1.2');
});

test('ansible_host is where a host is reached, also from the list of failures', async () => {
  const files = {
    f: `one ansible_host=127.0.0.11\ntwo ansible_host=127.0.0.12 ansible_port=${lab.server.port}\n`,
  };
  const where = 'set -- $SSH_CONNECTION; printf $3; false';
  const first = await fansh(lab, ['run', '--json', '--failed-to', 'todo', '^f', where], { files });
  expect(field(first, 'stdout')).toEqual({ one: '127.0.0.11', [`two:${lab.server.port}`]: '127.0.0.12' });
  expect(field(await fansh(lab, ['run', '--json', '^todo', where], { cwd: first.cwd }), 'stdout')).toEqual(
    field(first, 'stdout'),
  );

  const env = { HOME: first.cwd };
  await lab.run(['massh', '-f', 'f', '-F', '-c', 'false'], { cwd: first.cwd, env });
  expect(lines((await runHere(['ambit', 'results'], { env })).stdout)).toEqual([
    '127.0.0.11',
    `127.0.0.12:${lab.server.port}`,
  ]);
  expect(readFileSync(join(first.cwd, 'todo'), 'utf8')).toContain('one ansible_host=127.0.0.11\n');
});

test('two targets that are one login get one warning', async () => {
  const { stderr, code } = await fansh(lab, ['run', 'a,b,127.0.0.11,127.0.0.12', 'true']);
  expect([code, lines(stderr)]).toEqual([
    0,
    [expect.stringMatching(/^fansh: a and 127.0.0.11 are both \w+@127.0.0.11:\d+/)],
  ]);
});

test.each([
  ['pssh', '-H'],
  ['pdsh', '-w'],
])('%s takes colons in ranges, and ssh://', async (name, flag) => {
  const { stdout } = await lab.run([name, flag, `127.0.0.[11:12],ssh://c:${lab.server.port}`, 'echo x']);
  expect(stdout.match(/127.0.0.1\d|c:\d+/g).sort()).toEqual([
    '127.0.0.11',
    '127.0.0.12',
    `c:${lab.server.port}`,
  ]);
});
