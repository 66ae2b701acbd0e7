import { once } from 'node:events';
import { chmodSync, chownSync, existsSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runHere } from '../lab/in-process.js';
import { has } from '../lab/needs.js';
import { must, ROOT, run, start } from '../lab/run.js';
import { atCleanup, scratch, waitFor } from '../lab/scratch.js';
import { startServerLab } from '../lab/server.js';
import { freePort, makeKey } from '../lab/sshd.js';

const hostKey = makeKey().path;

function check(text, { args = [], env, files } = {}) {
  const cwd = scratch({ 'f.yaml': text, ...files });
  chmodSync(join(cwd, 'f.yaml'), 0o600);
  return runHere(['bssh-server', 'check-config', '-c', 'f.yaml', '-k', hostKey, ...args], { cwd, env });
}

test.each([
  ['server:\n  port: 0', 'f.yaml:2: server.port: "0" is not a whole number'],
  ['auth: { run_as: nonesuch }', 'run_as'],
])('%j is refused', async (text, message) => {
  expect(await check(text)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test.each([
  ['gen-host-key -o key -t dsa', '', 2, 'must be ed25519 or rsa'],
  ['gen-host-key', '', 2, 'needs -o FILE'],
  ['gen-host-key -o key -t rsa --bits 1024', '', 2, '2048'],
  ['chek-config', '', 2, 'Did you mean check-config?'],
  ['gen-config --bits 1', '', 2, 'does not take'],
  ['hash-password', '\n', 1, 'from 1 to 1024'],
  ['hash-password', 'a\nb\n', 1, 'differ'],
])('the command %j is refused, given %j', async (line, input, code, message) => {
  expect(await runHere(['fansh-server', ...line.split(' ')], { input, cwd: scratch() })).toMatchObject({
    code,
    stderr: expect.stringContaining(message),
  });
});

test.each([
  ['server: { algorithms: { mac: [+hmac-sha1] } }', 'weak algorithms are allowed: hmac-sha1'],
  ['server: { colour: red }', 'server.colour: unknown key, ignored'],
  ['filter: { enabled: true }\nsftp: { root: /tmp }', 'a shell gets around the filters and sftp.root'],
  ['filter: { rules: [{ action: deny }] }', 'its rules do nothing'],
])('%j gets a warning', async (text, message) => {
  expect(await check(text)).toMatchObject({ code: 0, stderr: expect.stringContaining(message) });
});

test('flags beat variables, which beat the file', async () => {
  const text = 'server: { port: 1, bind_address: 127.0.0.2, max_connections: 3 }';
  const env = { BSSH_PORT: '2', BSSH_BIND_ADDRESS: '127.0.0.3', BSSH_AUTH_METHODS: 'password, publickey' };
  expect((await check(text, { env, args: ['-p', '4'] })).stdout).toMatch(
    /bind_address +127.0.0.3\n.*port +4\n.*max_connections +3\n.*methods +password, publickey\n/s,
  );
  expect((await check('', { env: { BSSH_PORT: 'x' } })).stderr).toContain('BSSH_PORT: "x"');
});

test("the template holds the defaults, and the docs' examples are valid", async () => {
  const { stdout: template } = await runHere(['fansh-server', 'gen-config']);
  const env = { BSSH_AUTHORIZED_KEYS_DIR: '/keys' };
  expect(await check(template, { env })).toEqual(await check('', { env }));
  const examples = [...readFileSync(join(ROOT, 'docs/server.md'), 'utf8').matchAll(/```yaml\n(.*?)```/gs)];
  expect(examples).toHaveLength(2);
  for (const [, text] of examples) {
    const here = text
      .replace('/srv/drop', scratch())
      .replace(/run_as: \w+/, `run_as: ${(await must(['id', '-un'])).trim()}`);
    expect(await check(here)).toMatchObject({ code: 0, stderr: '' });
  }
});

test.runIf(has('sandbox'))(
  "a file in the current directory is used only if it is the user's own",
  async () => {
    const cwd = scratch({ 'bssh-server.yaml': 'server: { port: 7 }' });
    const port = async () =>
      /port +(\d+)/.exec((await runHere(['fansh-server', 'check-config', '-k', hostKey], { cwd })).stdout)[1];
    expect(await port()).toBe('7');
    chmodSync(join(cwd, 'bssh-server.yaml'), 0o664);
    expect(await port()).toBe('2222');
    chmodSync(join(cwd, 'bssh-server.yaml'), 0o644);
    chownSync(join(cwd, 'bssh-server.yaml'), 61009, 61009);
    expect(await port()).toBe('2222');
  },
);

test.each([['ed25519'], ['rsa', '--bits', '2048']])(
  'a new %s key is one that OpenSSH reads, and is never written over',
  async (...type) => {
    const path = join(scratch(), 'key');
    const make = () => runHere(['fansh-server', 'gen-host-key', '-o', path, '-t', ...type]);
    await make();
    expect([statSync(path).mode & 0o777, await must(['ssh-keygen', '-y', '-f', path])]).toEqual([
      0o600,
      readFileSync(`${path}.pub`, 'utf8'),
    ]);
    expect((await runHere(['fansh-server', 'gen-host-key', '-o', path])).stderr).toContain('File exists');
    const lab = await startServerLab({
      hostKeys: [{ path, publicKey: readFileSync(`${path}.pub`, 'utf8').trim() }],
    });
    expect((await lab.ssh(['s', 'echo in'])).stdout).toBe('in\n');
  },
);

test('SIGHUP reloads, and wrong settings or a port in use leave the old ones', async () => {
  const lab = await startServerLab();
  const other = createServer();
  await once(other.listen(0, '127.0.0.1'), 'listening');
  atCleanup(() => other.close());
  const value = async () => (await lab.ssh(['s', 'echo $X'])).stdout;
  await lab.server.reload({ shell: { env: { X: 'new' } } });
  for (const wrong of [{ security: { x: 1 } }, { server: { port: other.address().port } }]) {
    await lab.server.reload(wrong);
    expect(await value()).toBe('new\n');
  }
  expect(lab.server.stderr().match(/the old settings stay/g)).toHaveLength(2);
  await lab.server.reload({ security: { blocked_ips: ['127.0.0.0/8'] } });
  expect(await value()).toBe('');
});

test('it runs on flags alone, keeps a pid file, and stops on SIGTERM', async () => {
  const pidFile = join(scratch(), 'pid');
  const server = start([
    'bssh-server',
    '-D',
    '-vv',
    '-b',
    '127.0.0.1',
    '-p',
    `${await freePort()}`,
    '-k',
    hostKey,
    '--pid-file',
    pidFile,
  ]);
  await waitFor(() => server.stderr().includes('listening'));
  expect(readFileSync(pidFile, 'utf8')).toBe(`${server.child.pid}\n`);
  const second = await run(server.child.spawnargs);
  expect(second.stderr).toContain('is still running');
  server.child.kill();
  expect([(await server.done).code, existsSync(pidFile)]).toEqual([0, false]);
});

test("with no place set for keys, bssh-server reads each user's own, and fansh-server none", async () => {
  const settingsOf = (name) => runHere([name, 'check-config', '-k', hostKey], { cwd: scratch() });
  expect((await settingsOf('bssh-server')).stdout).toContain('/home/{user}/.ssh/authorized_keys');
  expect((await settingsOf('fansh-server')).stderr).toContain('no key can log in');
});
