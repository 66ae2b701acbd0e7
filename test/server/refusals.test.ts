// What a connection, a login and a session refuse.
import { once } from 'node:events';
import { chownSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { hashSync } from 'bcryptjs';
import { beforeAll, describe, expect, test } from 'vitest';
import { Client } from '../../src/server/client.js';
import { readConfig } from '../../src/server/config/config.js';
import { MESSAGE } from '../../src/ssh/messages.js';
import { message } from '../../src/ssh/wire.js';
import { has } from '../lab/needs.js';
import { withEtc } from '../lab/run.js';
import { PASSWORD, writeFiles } from '../lab/scratch.js';
import { startServer } from '../lab/server.js';
import { makeKey } from '../lab/sshd.js';
import { attempt, loggedIn, rawClient, SERVICE } from './raw-client.js';

const ME = userInfo().username;
const { USERAUTH_SUCCESS, USERAUTH_FAILURE, SERVICE_ACCEPT } = MESSAGE;
const LONG_PASSWORD = 'x'.repeat(1025);
const users = Object.entries({ u: PASSWORD, long: LONG_PASSWORD, empty: '' }).map(([name, password]) => ({
  name,
  password_hash: hashSync(password, 4),
}));
const auth = { methods: ['publickey', 'password'], run_as: ME, password: { users } };

let server;
beforeAll(async () => {
  server = await startServer({
    settings: { auth, shell: { accept_env: ['*'] }, security: { ban_time: 0, max_sessions_per_user: 99 } },
  });
});

async function passes({ port }, request, options) {
  const client = await rawClient(port, options);
  client.send(SERVICE, request);
  return (await client.next(USERAUTH_SUCCESS, USERAUTH_FAILURE))?.[0] === USERAUTH_SUCCESS;
}

/** What the audit says of a key that is turned down, or `true` if it logs in. */
async function verdictOn(key, user, options, own = server) {
  const client = await rawClient(own.port);
  const isIn = await client.logIn(key, { user, ...options });
  client.socket.destroy();
  return isIn || (await own.event({ event_type: 'auth_failure', user })).details;
}

function authorize(user, text) {
  writeFiles(server.directory, { [`${user}/authorized_keys`]: text });
  return join(server.directory, user, 'authorized_keys');
}

describe('before a login', () => {
  const none = attempt(ME, 'none');

  test.each([
    ['a channel', [SERVICE, message(MESSAGE.CHANNEL_OPEN, 'session', 0, 1, 1), none], 'log in first'],
    ['an attempt before the service is asked for', [none, SERVICE, none], 'log in first'],
    ['another service', [message(MESSAGE.SERVICE_REQUEST, 'ssh-connection'), none], 'no such service'],
    [
      'a login to another service',
      [SERVICE, message(MESSAGE.USERAUTH_REQUEST, ME, 'x', 'none')],
      'no such service',
    ],
    ['a flood of attempts', [SERVICE, ...Array(9).fill(none)], 'log in first'],
    ['an attempt that is cut short', [SERVICE, attempt(ME), none], 'malformed'],
  ])('%s ends the connection', async (_, messages, why) => {
    const client = await rawClient(server.port);
    client.send(...messages);
    expect(await client.farewell(USERAUTH_FAILURE)).toContain(why);
  });

  test('a connection has 32 attempts', async () => {
    const client = await rawClient(server.port);
    client.send(SERVICE);
    const answers = [];
    while (answers.length < 33) {
      client.send(none);
      answers.push(await client.farewell(USERAUTH_FAILURE));
    }
    expect(answers.slice(-2)).toEqual([USERAUTH_FAILURE, 'Too many authentication failures']);
  });

  test('a connection may send 512 KiB', async () => {
    const client = await rawClient(server.port);
    client.send(...Array(24).fill(message(MESSAGE.IGNORE, Buffer.alloc(30_000))), SERVICE);
    expect(await client.farewell(SERVICE_ACCEPT)).toContain('too much was sent');
  });

  test('a connection has two key exchanges', async () => {
    const client = await rawClient(server.port);
    await client.rekey();
    await client.rekey();
    if (!client.socket.destroyed) client.send(SERVICE);
    expect(await client.farewell(SERVICE_ACCEPT)).not.toBe(SERVICE_ACCEPT);
  });
});

describe('keys', () => {
  test('an RSA key may not sign with SHA-1, whatever it announces', async () => {
    const key = makeKey('rsa');
    const tries = {
      sha2: { algorithm: 'rsa-sha2-256' },
      sha1: { algorithm: 'ssh-rsa' },
      disguised: { algorithm: 'rsa-sha2-256', signsAs: 'ssh-rsa' },
      mislabelled: { algorithm: 'ssh-ed25519', signsAs: 'ssh-rsa' },
    };
    const verdicts = Object.entries(tries).map(([user, options]) => {
      authorize(user, key.publicKey);
      return verdictOn(key, user, options);
    });
    expect((await Promise.all(verdicts)).join('\n')).toMatch(
      /^true\n.*not accepted\n.*is wrong\n.*not accepted$/,
    );
  });

  test.runIf(has('sandbox'))("a file of keys may be the user's own, and nobody else's", async () => {
    for (const user of ['labplain', 'labdash'])
      chownSync(authorize(user, server.key.publicKey), 61009, 61009);
    expect(await verdictOn(server.key, 'labplain')).toBe(true);
    expect(await verdictOn(server.key, 'labdash')).toContain('not trusted');
  });

  test.runIf(has('sandbox'))('without strict modes, a file of keys may belong to anyone', async () => {
    const own = await startServer({ settings: { security: { strict_modes: false } } });
    chownSync(join(own.directory, ME, 'authorized_keys'), 61009, 61009);
    expect(await verdictOn(own.key, ME, {}, own)).toBe(true);
  });

  test.runIf(has('sandbox'))('an account that has expired is refused', async () => {
    const shadow = readFileSync('/etc/shadow', 'utf8')
      .replace(/^(labdash:.*)::$/m, '$1:1:')
      .replace(/^(labbash:.*)::$/m, '$1:99999:');
    const own = await startServer({
      users: ['labdash', 'labbash'],
      wrap: (argv) => withEtc({ shadow }, argv),
    });
    expect(await verdictOn(own.key, 'labbash', {}, own)).toBe(true);
    expect(await verdictOn(own.key, 'labdash', {}, own)).toContain('has expired');
  });
});

describe('passwords', () => {
  test.each([
    ['the right one', attempt('u', 'password', false, PASSWORD), true],
    ['a request to change it', attempt('u', 'password', true, PASSWORD, 'new'), false],
    ['an empty one', attempt('empty', 'password', false, ''), false],
    ['one of more than 1,024 characters', attempt('long', 'password', false, LONG_PASSWORD), false],
    // bcrypt repeats a password with a zero byte between, so this has the same hash.
    ['one with a zero byte', attempt('u', 'password', false, `${PASSWORD}\0${PASSWORD}`), false],
  ])('%s', async (_, request, isLetIn) => expect(await passes(server, request)).toBe(isLetIn));

  test("a ban holds for a connection that is already open, and one's own login lifts no other's failures", async () => {
    const own = await startServer({ settings: { auth, security: { max_auth_attempts: 2 } } });
    const early = await rawClient(own.port);
    const guess = () => passes(own, attempt('u', 'password', false, 'wrong'));
    await guess();
    await loggedIn(own, own.key);
    await guess();
    expect(await early.logIn(own.key)).toBe(false);
  });
});

describe('after a login', () => {
  const session = async () => (await loggedIn(server, server.key)).session();

  test('a connection has ten sessions', async () => {
    const client = await loggedIn(server, server.key);
    for (let count = 0; count < 10; count++) expect(await client.session()).toBeDefined();
    expect(await client.session()).toBeUndefined();
  });

  test('a session starts one thing, and no subsystem but sftp', async () => {
    const channel = await session();
    const requests = [['subsystem', 'other'], ['x11-req'], ['exec', 'cat'], ['exec', 'cat']];
    const granted = [];
    for (const request of requests) granted.push(await channel.ask(...request));
    expect(granted).toEqual([false, false, true, false]);
  });

  test('a signal needs a known name and a command', async () => {
    const channel = await session();
    const early = await channel.ask('signal', 'TERM');
    await channel.ask('exec', 'exec cat');
    expect([early, await channel.ask('signal', 'NONE'), await channel.ask('signal', 'KILL')]).toEqual([
      false,
      false,
      true,
    ]);
  });

  test('a variable needs a plain name and no zero byte, and a session has 64', async () => {
    const channel = await session();
    expect([await channel.ask('env', 'A=B', ''), await channel.ask('env', 'A', 'a\0b')]).toEqual([
      false,
      false,
    ]);
    for (let count = 0; count < 64; count++) channel.tell('env', `V${count}`, '');
    expect(await channel.ask('env', 'MORE', '')).toBe(false);
  });

  test('a command with a zero byte inside is refused', async () => {
    const channel = await session();
    channel.tell('exec', 'echo a\0b');
    expect(await channel.result()).toMatchObject({ exit: 126, stdout: '' });
    await server.event({
      event_type: 'command_blocked',
      result: 'denied',
      details: 'the command has a zero byte in it: echo a\0b',
    });
  });

  test("a terminal's type is a plain word, and a command is never the shell's flag", async () => {
    const channel = await session();
    channel.tell('pty-req', '../x', 80, 24, 0, 0, '');
    channel.tell('exec', '-x 2>/dev/null; echo $TERM');
    expect((await channel.result()).stdout).toBe('dumb\r\n');
  });

  test.each(['internal-sftp -u 0', ' internal-sftp\t-P remove'])(
    'the command %j is refused',
    async (command) => {
      const channel = await session();
      channel.tell('exec', command);
      expect(await channel.result()).toMatchObject({
        exit: 126,
        stderr: expect.stringContaining('SFTP connections only'),
      });
    },
  );

  test("a variable is exported under its own name, and can take no other's place", async () => {
    const channel = await session();
    for (let at = 0; at < 12; at++) channel.tell('env', `FANSH_${at + 12}`, 'SMUGGLED=1');
    channel.tell('exec', 'echo "$SMUGGLED" $USER');
    expect((await channel.result()).stdout).toBe(` ${ME}\n`);
  });

  // Answers are so small that a real client would need 200,000 requests to get there.
  test('a client that leaves 8 MiB unread is dropped', async () => {
    const socket = new Duplex({ read() {}, write() {} });
    const events = [];
    const config = readConfig(join(server.directory, 'server.yaml'), {}, () => {});
    new Client(socket, '127.0.0.1', { config, record: (event) => events.push(event), forget() {} });
    const reasonAfter = async (unread, text) => {
      socket.write(Buffer.alloc(unread));
      await Promise.all([once(socket, 'data'), socket.push(text)]);
      return events[0]?.details;
    };
    expect([await reasonAfter(2 ** 23 - 9999, 'SSH-'), await reasonAfter(10_000, '2.0')]).toEqual([
      undefined,
      'the client does not read',
    ]);
  });

  test('a client that answers no keepalive is dropped', async () => {
    const own = await startServer({ settings: { server: { keepalive_interval: 1 } } });
    expect(await (await loggedIn(own, own.key)).farewell()).toBe('the client does not answer');
  });
});
