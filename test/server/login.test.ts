import { once } from 'node:events';
import { chmodSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { hashSync } from 'bcryptjs';
import ssh2 from 'ssh2';
import { describe, expect, test } from 'vitest';
import { has } from '../lab/needs.js';
import { installedCopy, must, run, withEtc } from '../lab/run.js';
import { atCleanup, PASSWORD, scratch, waitFor, writeFiles } from '../lab/scratch.js';
import { sharedServerLab, startServerLab } from '../lab/server.js';
import { makeKey, RELEASES } from '../lab/sshd.js';

const ME = userInfo().username;
const KEYS = Object.fromEntries(['ed25519', 'ecdsa', 'rsa'].map((type) => [type, makeKey(type)]));
const serverLab = sharedServerLab({ hostKeys: Object.values(KEYS) });
// Failures outlast a reload, and must not add up to a ban on the shared server.
const NO_BANS = { ban_time: 0 };

function byPassword(lab, user, password, ...flags) {
  const askpass = join(scratch({ ask: `#!/bin/sh\necho '${password}'\n` }), 'ask');
  const options = ['BatchMode=no', 'PubkeyAuthentication=no', 'NumberOfPasswordPrompts=1'].map(
    (each) => `-o${each}`,
  );
  return lab.ssh([...options, ...flags, '-l', user, 's', 'true'], {
    env: { SSH_ASKPASS: askpass, SSH_ASKPASS_REQUIRE: 'force' },
  });
}

const withPasswords = (users, security) => ({
  settings: { auth: { methods: ['publickey', 'password'], run_as: ME, password: { users } }, security },
});

test.each(RELEASES.flatMap((release) => ['ed25519', 'ecdsa', 'rsa'].map((type) => [release, type])))(
  'OpenSSH %s logs in with %s keys on both sides',
  async (release, type) => {
    const lab = await serverLab({ release, kex: 'default' });
    writeFiles(lab.server.directory, { [`${ME}/authorized_keys`]: KEYS[type].publicKey });
    const algorithm = { ed25519: 'ssh-ed25519', ecdsa: 'ecdsa-sha2-nistp256', rsa: 'rsa-sha2-512' }[type];
    const flags = ['-v', '-oRekeyLimit=64K', `-oHostKeyAlgorithms=${algorithm}`, '-i', KEYS[type].path];
    const { stdout, stderr } = await lab.ssh([...flags, 's', 'head -c 200000 /dev/zero']);
    expect([stdout.length, stderr]).toEqual([
      200_000,
      expect.stringContaining(`kex: algorithm: ${release === '10.0' ? 'mlkem768x' : 'curve'}25519`),
    ]);
    expect(stderr).toContain('rsa-sha2-512,rsa-sha2-256>');
  },
);

test('ssh-audit finds no algorithm that fails', async () => {
  const { port } = (await startServerLab()).server;
  const { stdout } = await run(['ssh-audit', '--no-colors', '-p', `${port}`, '127.0.0.1']);
  expect([stdout.includes('(enc) aes256-gcm'), stdout.match(/.*\[fail\].*/g)]).toEqual([true, null]);
});

test('a key on file is nothing without its signature', async () => {
  const { server } = await serverLab({ settings: { security: NO_BANS } });
  const [theirs, mine] = [server.key, makeKey()].map(({ path }) => ssh2.utils.parseKey(readFileSync(path)));
  class Impostor extends ssh2.BaseAgent {
    getIdentities = (done) => done(null, [theirs]);
    sign = (_, data, __, done) => done(null, mine.sign(data));
  }
  const connection = new ssh2.Client().connect({
    host: '127.0.0.1',
    port: server.port,
    username: ME,
    agent: new Impostor(),
  });
  await expect(once(connection, 'ready')).rejects.toThrow('authentication methods failed');
  expect((await server.event({ event_type: 'auth_failure' })).details).toContain('the signature is wrong');
});

test.each([
  ['command="echo \\"forced\\" $SSH_ORIGINAL_COMMAND"', [], 'forced tty\n'],
  ['from="10.0.0.0/8,127.0.0.*",no-port-forwarding', [], 'not a tty\n'],
  ['restrict,pty', ['-tt'], expect.stringContaining('/dev/pts')],
  ['restrict', ['-tt'], ''],
  ['from="*,!127.0.0.1/32"', [], ''],
])('a key with %s', async (options, flags, output) => {
  const lab = await serverLab({ options, settings: { security: NO_BANS } });
  expect((await lab.ssh([...flags, 's', 'tty'])).stdout).toEqual(output);
});

test('keys that others can write, a name that is a path, and forwarding are refused', async () => {
  const lab = await serverLab({ settings: { auth: { run_as: ME }, security: NO_BANS } });
  expect((await lab.ssh(['-l', `x/../${ME}`, 's', 'true'])).code).toBe(255);
  expect((await lab.ssh(['-W', `127.0.0.1:${lab.server.port}`, 's'])).stderr).toContain('prohibited');
  expect((await lab.ssh(['-oExitOnForwardFailure=yes', '-R', '0:127.0.0.1:1', 's', 'true'])).code).toBe(255);
  chmodSync(join(lab.server.directory, ME), 0o777);
  expect((await lab.ssh(['s', 'true'])).code).toBe(255);
  await waitFor(() => lab.server.stderr().includes('others can write'));
  chmodSync(join(lab.server.directory, ME), 0o755);
});

test('passwords of all three kinds log in, and only their own user', async () => {
  const hashes = {
    argon: await must(['fansh-server', 'hash-password'], { input: `${PASSWORD}\n` }),
    bcrypt: hashSync(PASSWORD, 4),
    crypt: await must(['openssl', 'passwd', '-6', PASSWORD]),
  };
  const users = Object.entries(hashes).map(([name, hash]) => ({ name, password_hash: hash.trim() }));
  const lab = await serverLab(withPasswords([...users, { name: 'keyonly' }], NO_BANS));
  for (const { name } of users)
    expect([
      name,
      (await byPassword(lab, name, PASSWORD)).code,
      (await byPassword(lab, name, 'wrong')).code,
    ]).toEqual([name, 0, 255]);
  // Another user's hash is worked out for these, and fits.
  for (const name of ['stranger', 'keyonly']) expect((await byPassword(lab, name, PASSWORD)).code).toBe(255);
  expect(JSON.stringify(lab.server.events()) + lab.server.stderr()).not.toContain(PASSWORD);
});

describe('bans', () => {
  const users = [{ name: 'u', password_hash: hashSync(PASSWORD, 4) }];

  test('guesses at once get no more tries, and the ban holds for that address alone, through a reload', async () => {
    const security = { max_auth_attempts: 3, whitelist_ips: ['127.0.0.3'] };
    const lab = await startServerLab(withPasswords(users, security));
    for (const from of ['127.0.0.1', '127.0.0.3'])
      await Promise.all(Array.from({ length: 5 }, () => byPassword(lab, 'u', 'wrong', '-b', from)));
    await lab.server.reload({ security });
    const codes = await Promise.all(
      [1, 2, 3].map(async (last) => (await lab.ssh(['-b', `127.0.0.${last}`, 's', 'true'])).code),
    );
    const failures = lab.server
      .events()
      .filter(({ event_type, client_ip }) => event_type === 'auth_failure' && client_ip === '127.0.0.1');
    expect([codes, failures.length]).toEqual([[255, 0, 0], 3]);
  });

  test('the other keys of an agent are no failures', async () => {
    const lab = await serverLab({ settings: { security: { max_auth_attempts: 1 } } });
    const others = ['-i', KEYS.ed25519.path, '-i', KEYS.ecdsa.path];
    for (const _ of [1, 2]) expect((await lab.ssh([...others, 's', 'true'])).code).toBe(0);
  });
});

test('blocked addresses win over allowed ones', async () => {
  const lab = await serverLab({
    settings: { security: { allowed_ips: ['127.0.0.0/30'], blocked_ips: ['127.0.0.2'] } },
  });
  expect(
    await Promise.all(
      [1, 2, 9].map(async (last) => (await lab.ssh(['-b', `127.0.0.${last}`, 's', 'true'])).code),
    ),
  ).toEqual([0, 255, 255]);
});

test('the limits on connections count those who have logged in, and no crowd takes their place', async () => {
  const lab = await startServerLab({ settings: { server: { max_connections: 1 } } });
  const crowd = Array.from({ length: 530 }, () =>
    connect(lab.server.port, '127.0.0.1')
      .on('error', () => {})
      .resume(),
  );
  atCleanup(() => crowd.map((socket) => socket.destroy()));
  await waitFor(() => crowd.filter(({ destroyed }) => destroyed).length >= 530 - 512);
  const first = lab.startSsh(['s', 'echo in; cat'], { keepInput: true });
  await waitFor(first.stdout);
  expect((await lab.ssh(['s', 'true'])).stderr).toContain('the server has too many');
  await lab.server.reload({ security: { max_sessions_per_user: 1 } });
  expect((await lab.ssh(['s', 'true'])).stderr).toContain('this user has too many');
  await first.stop();
  await waitFor(async () => (await lab.ssh(['s', 'true'])).code === 0);
});

test('the limits on login, idle and total time end a connection', async () => {
  const silent = connect(
    (await serverLab({ settings: { server: { timeout: 1 } } })).server.port,
    '127.0.0.1',
  );
  await once(silent.resume(), 'close');
  const idle = await serverLab({
    settings: { security: { idle_timeout: 3 }, server: { keepalive_interval: 1 } },
  });
  expect((await idle.ssh(['-oServerAliveInterval=1', 's', 'sleep 600'])).stderr).toContain(
    'idle for too long',
  );
  const total = await serverLab({ settings: { security: { session_timeout: 3 } } });
  expect((await total.ssh(['s', 'while sleep 0.1; do echo; done'])).stderr).toContain('time limit');
});

describe.runIf(has('sandbox'))('as root', () => {
  test("work has the account's own groups, or is run_as, or the login is refused", async () => {
    const wrap = (argv) => [
      'setpriv',
      '--groups=4,6',
      ...withEtc({ group: 'root:x:0:\nextra:x:7000:labbash\n' }, argv),
    ];
    const users = [{ name: 'virtual', run_as: 'labdash' }];
    const lab = await startServerLab({
      wrap,
      users: ['labbash', 'labdash', 'virtual', 'stranger', '0', 'daemon'],
      settings: { auth: { password: { users } }, shell: { accept_env: ['*'] } },
    });
    const ids = async (user, ...flags) =>
      (await lab.ssh([...flags, '-l', user, 's', 'echo $(id -u) $(id -G) $PWD'])).stdout.trim();
    expect(
      await Promise.all([
        ids('labbash'),
        ids('labbash', '-tt'),
        ids('labdash', '-tt'),
        ids('virtual'),
        ids('stranger'),
        ids('0'),
        ids('daemon'),
      ]),
    ).toEqual([
      ...Array(2).fill('61001 61001 7000 /run/home/labbash'),
      ...Array(2).fill('61002 61002 /run/home/labdash'),
      ...Array(3).fill(''),
    ]);
    const { stdout } = await lab.ssh(['-oSetEnv=LD_SHOW_AUXV=1', '-l', 'labbash', 's', 'true']);
    expect(new Set(stdout.match(/(?<=AT_EUID: +)\d+/g))).toEqual(new Set(['61001']));
    const closed = scratch({ secret: '' });
    await must(['sh', '-c', `chgrp 6 ${closed}; chmod 750 ${closed}`]);
    expect((await lab.sftp([`get ${closed}/secret /dev/null`], { host: 'labdash@s' })).stderr).toMatch(
      /not found|denied/,
    );
  });

  test('a server that is not root runs work as itself', async () => {
    const copy = await installedCopy(['node_modules/koffi', 'node_modules/@koromix']);
    const hostKeys = [makeKey()];
    const wrap = ([, ...args], directory) => [
      'sh',
      '-c',
      `chown -R labplain ${directory} ${hostKeys[0].path} && exec setpriv --reuid=61009 --regid=61009 --clear-groups "$@"`,
      'sh',
      `${copy}/fansh-server`,
      ...args,
    ];
    const lab = await startServerLab({
      wrap,
      hostKeys,
      settings: { sftp: { root: scratch({ inside: '' }) } },
    });
    expect((await lab.ssh(['-tt', 's', 'id -un'])).stdout).toBe('labplain\r\n');
    expect((await lab.sftp(['ls /..'])).stdout).toContain('inside');
  });
});
