import { expect, test } from 'vitest';
import { runHere } from '../lab/in-process.js';
import { ROOT, SYSTEM_PATH, shell } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

// No host is contacted: this ssh is a wrapper, so it gets every login.
const cwd = scratch({ 'bin/ssh': '#!/bin/sh\necho text\n' });
const inHome = (line) => shell(`PATH=$PWD/bin:$PATH; ${line}`, { cwd, env: { HOME: cwd } });

test.each([
  ['fansh run --password-file /dev/zero a true', 'the limit of 1 MiB'],
  ['fansh hosts --config /dev/zero a', 'the limit of 32 MiB'],
  ['fansh hosts --from-command yes', 'the limit of 64 MiB'],
  ['pdsh -F /dev/zero -a true', '/dev/zero: larger than the limit of 64 MiB'],
  ['fansh book import /dev/zero', 'the limit of 64 MiB'],
  ['fansh run --script /dev/zero a', 'the limit of 256 MiB'],
  ['fansh book restore /dev/zero', 'the limit of 256 MiB'],
])('%s is refused', async (line, message) => {
  const env = { HOME: cwd, PATH: `${cwd}/bin:${SYSTEM_PATH}` };
  const { code, stderr } = await runHere(line.split(' '), { cwd, env });
  expect([code > 0, stderr]).toEqual([true, expect.stringContaining(message)]);
});

test.each([
  ['fansh run --password-file - a true </dev/zero', 'the limit of 1 MiB'],
  ['fansh book add x a; fansh book remove x </dev/zero', 'longer than 64 KiB'],
])('%s is refused', async (line, message) => {
  const { code, stderr } = await inHome(line);
  expect([code > 0, stderr]).toEqual([true, expect.stringContaining(message)]);
});

test.each(['run --json a,b true', 'run --stream a,b true', 'ping --json a,b'])(
  'fansh %s ends with 1 on a full disk, not as for Ctrl-C',
  async (line) => {
    expect(await inHome(`fansh ${line} >/dev/full`)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('cannot write the output: No space left'),
    });
  },
);

test('the library throws on a value of the wrong type, and starts no ssh', async () => {
  const cases = [
    [
      "run('a', 'true', { identityFile: Buffer.from('secret') })",
      'identityFile must be the path of a key, as text',
    ],
    ["run([{ host: 'a', identityFile: Buffer.alloc(1) }], 'true')", 'identityFile for one target must be'],
    ["run('a', 'true', { user: ['x'] })", 'user must be text'],
    ["run('a', 'true', { sshOptions: 'A=b' })", 'sshOptions must be a list of texts'],
    ["run('a', 'true', { password: Buffer.alloc(1) })", 'password must be text'],
    ["run('a', 'true', { failFast: 'no' })", 'failFast must be true or false'],
    ["run('a', 'true', { batches: 1 })", 'batches must be a list'],
    ["run('a', 'true', { hosts: null })", 'hosts must be text'],
    ["run('a', 'true', { signal: new AbortController() })", 'signal must be an AbortSignal'],
    ["run('a', 'true', { sudo: { user: 0 } })", 'user in sudo must be text'],
    ["run('a', 'true', { sudo: ['x'] })", 'sudo must be'],
    ["run('a', 'true', new Map([['user', 'x']]))", 'the options must be an object'],
    ["run('a', 'true', Promise.resolve({ user: 'x' }))", 'the options must be an object'],
    ["run('a', 'true', { sudo: Promise.resolve({ user: 'x' }) })", 'sudo must be'],
    ["run('a', 'true', { identityFile: '-----BEGIN\\nsecret' })", 'identityFile must be the path'],
    ["Promise.resolve('n1,n2').then(fold)", 'the names must be a list'],
    ['Promise.resolve([1]).then(fold)', 'the names must be a list'],
    ["Promise.resolve(['a']).then(expand)", 'the hostlist must be text'],
    ["run({ host: 'a' }, 'true')", 'the targets must be'],
    ["new Fleet('a').upload('bin/ssh', () => undefined)", 'the destination must be text'],
    ["new Fleet('a').download([1], '.')", 'the sources must be'],
    ["new Fleet('a').stream('true', { pty: 1 }).next()", 'pty must be true or false'],
  ];
  const home = scratch({
    'bin/ssh': '#!/bin/sh\necho started >>log\n',
    'main.mjs': `import { expand, Fleet, fold, run } from '${ROOT}/dist/index.js';
      console.log(JSON.stringify((await Promise.allSettled([${cases.map(([call]) => call)}])).map(({ reason }) => reason?.message)));`,
  });
  const { stdout } = await shell('PATH=$PWD/bin:$PATH node main.mjs; cat log', { cwd: home });
  expect(JSON.parse(stdout)).toEqual(cases.map(([, message]) => expect.stringContaining(message)));
});

test("the library gives the commands' warnings to the process", async () => {
  const home = scratch({
    f: 'host\nrouter\n',
    'main.mjs': `import { Fleet } from '${ROOT}/dist/index.js';
      new Fleet('n[01-05]!n3'); new Fleet('^f', { config: true });`,
  });
  expect((await shell('node main.mjs', { cwd: home, env: { HOME: home } })).stderr).toMatch(
    /FanshWarning: "!n3" matches none.*FanshWarning: f:1: "host" is taken as a header/s,
  );
});
