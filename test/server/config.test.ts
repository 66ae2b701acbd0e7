import { chmodSync, chownSync, existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { has } from '../lab/needs.js';
import { must, ROOT, run, start } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';
import { startServerLab } from '../lab/server.js';
import { freePort, makeKey } from '../lab/sshd.js';

const hostKey = makeKey().path;

function check(text, { args = [], env, files } = {}) {
  const cwd = scratch({ 'f.yaml': text, ...files });
  chmodSync(join(cwd, 'f.yaml'), 0o600);
  return run(['bssh-server', 'check-config', '-c', 'f.yaml', '-k', hostKey, ...args], { cwd, env });
}

test.each([
  ['server:\n  port: 0', 'f.yaml:2: server.port: "0" is not a whole number'],
  ['server: { bind_address: localhost }', 'not an IP address'],
  ['auth:\n  methods: []', 'f.yaml:2: auth.methods: the list is empty'],
  ['auth:\n\n  pubkey: {}', 'f.yaml:3: auth.pubkey: unknown key'],
  ['auth: { publickey: { authorized_keys_pattern: "/h/../{user}" } }', 'no ".."'],
  [
    'auth: { password: { users: [{ name: a, password_hash: hunter2 }] } }',
    'users[0].password_hash: it is not an Argon2id',
  ],
  ['auth: { run_as: nonesuch }', 'run_as'],
  ['security: { blocked_ip: [] }', 'unknown key. Did you mean blocked_ips?'],
  ['security: { allowed_ips: [10.0.0.0/33] }', 'allowed_ips[0]: "10.0.0.0/33" is not an address'],
  ['secuirty: {}', 'Did you mean security?'],
  ['sftp: { rooot: /tmp }', 'Did you mean root?'],
  ['sftp:\n  root:', 'sftp.root: the value is missing'],
  ['root: /srv', 'unknown key in this place'],
  ['shell: { filter: {} }', 'unknown key in this place'],
  ['server: { bind_adress: 127.0.0.1 }', 'Did you mean bind_address?'],
  [Buffer.from('# \xe9\nsftp: { root: /\xe9 }', 'latin1'), 'f.yaml:2: this is not UTF-8'],
  ['sftp: { root: /nonexistent }', 'No such file'],
  ['shell: { default: /nonexistent }', 'No such file'],
  ['shell: { enabled: no }', 'not one of true, false'],
  ['filter: { rules: [{ patern: x, action: deny }] }', 'Did you mean pattern?'],
  ['filter: { rules: [{ pattern: , action: allow }] }', 'the value is missing'],
  ['filter: { rules: [{ pattern: "[a", action: deny }] }', 'not a glob'],
  ['filter: { rules: [{ operations: [read], action: deny }] }', 'not one of upload'],
  ['filter: { rules: [{ composite: { type: and, matchers: [] }, action: deny }] }', 'the list is empty'],
  ['audit: { exporters: [{ type: logstash, host: h }] }', '"port" is missing'],
])('%j is refused', async (text, message) => {
  const { code, stderr } = await check(text);
  expect([code, stderr, stderr.includes('hunter2')]).toEqual([1, expect.stringContaining(message), false]);
});

test.each([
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
  const template = await must(['fansh-server', 'gen-config']);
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
      /port +(\d+)/.exec(await must(['fansh-server', 'check-config', '-k', hostKey], { cwd }))[1];
    expect(await port()).toBe('7');
    chownSync(join(cwd, 'bssh-server.yaml'), 61009, 61009);
    expect(await port()).toBe('2222');
  },
);

test.each([['ed25519'], ['rsa', '--bits', '2048']])(
  'a new %s key is one that OpenSSH reads, and is never written over',
  async (...type) => {
    const path = join(scratch(), 'key');
    const make = () => run(['fansh-server', 'gen-host-key', '-o', path, '-t', ...type]);
    await make();
    expect([statSync(path).mode & 0o777, await must(['ssh-keygen', '-y', '-f', path])]).toEqual([
      0o600,
      readFileSync(`${path}.pub`, 'utf8'),
    ]);
    expect((await make()).stderr).toContain('File exists');
    const lab = await startServerLab({
      hostKeys: [{ path, publicKey: readFileSync(`${path}.pub`, 'utf8').trim() }],
    });
    expect((await lab.ssh(['s', 'echo in'])).stdout).toBe('in\n');
  },
);

test('SIGHUP reloads, and wrong settings or a port in use leave the old ones', async () => {
  const lab = await startServerLab();
  const other = await startServerLab();
  const value = async () => (await lab.ssh(['s', 'echo $X'])).stdout;
  await lab.server.reload({ shell: { env: { X: 'new' } } });
  for (const wrong of [{ security: { x: 1 } }, { server: { port: other.server.port } }]) {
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
  server.child.kill();
  expect([(await server.done).code, existsSync(pidFile)]).toEqual([0, false]);
});
