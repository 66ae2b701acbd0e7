// The transport layer, against servers of other makes too. Where ssh is the authority, it gets the same input.
import { createHash, randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import { createConnection } from 'node:net';
import { beforeAll, describe, expect, test } from 'vitest';
import { startAgent } from '../lab/agent.js';
import { startAsyncssh } from '../lab/asyncssh.js';
import { startDropbear } from '../lab/dropbear.js';
import { runOursHere } from '../lab/in-process.js';
import { client } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { ROOT } from '../lab/run.js';
import { PASSWORD, scratch } from '../lab/scratch.js';
import { makeKey, RELEASES, startSshd } from '../lab/sshd.js';

runOursHere();

const key = makeKey();
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const NATIVE = { FANSH_TRANSPORT: 'native' };

const ssh = (lab, command, options) => lab.run(['ssh', '-F', lab.configFile, 'a', command], options);
const pssh = (lab, command, options, ...flags) =>
  lab.run(
    [
      'pssh',
      '--no-headers',
      '--inline-stdout',
      ...(options?.input ? ['-I'] : []),
      ...flags,
      '-H',
      'a',
      command,
    ],
    options,
  );

/** Sends data through `cat`. Resolves to how far `count` has moved. */
async function echoes(lab, count = () => 0, size = 900_000) {
  const input = randomBytes(size);
  const before = count();
  const { code, bytes, stderr } = await pssh(lab, 'cat', { input, env: NATIVE });
  expect([code, stderr, sha256(bytes)]).toEqual([0, '', sha256(input)]);
  return count() - before;
}

const rekeys = ({ log }) => log().split('SSH2_MSG_NEWKEYS received').length;

test.each(RELEASES)(
  'both sides may start rekeys at once, for more than a window, with OpenSSH %s',
  async (release) => {
    const config = 'RekeyLimit 512K';
    const eager = await startSshd({ release, keys: [key], config });
    expect(await echoes(client(eager, { key, config }), () => rekeys(eager), 2_500_000)).toBeGreaterThan(2);
  },
);

describe('with OpenSSH', () => {
  let server;
  beforeAll(async () => {
    server = await startSshd({ keys: [key] });
  });

  test.each(['', 'Compression yes', 'Ciphers aes256-ctr'])('we rekey by volume, with %j', async (more) => {
    const lab = client(server, { key, config: `RekeyLimit 256K\n${more}` });
    expect(await echoes(lab, () => rekeys(server))).toBeGreaterThan(2);
  });

  test.each([
    ['a line in two pieces', "printf 'one '; sleep 0.1; printf 'line\\n'; sleep 0.1", 0],
    ['empty lines, and one like a banner', "printf '\\n\\r\\n SSH-2.0-not\\n'", 0],
    ['too many lines', 'seq 1100', 255],
    ['too long a line', "head -c 9000 /dev/zero | tr '\\0' x; echo", 255],
  ])('a ProxyCommand that prints %s before the banner ends as for ssh', async (_, noise, code) => {
    const script = `${scratch({ proxy: `#!/bin/sh\n${noise}; exec nc "$@"` })}/proxy`;
    const options = { key, config: `ProxyCommand ${script} %h %p`, env: NATIVE };
    for (const release of RELEASES)
      expect((await ssh(client(server, { ...options, release }), 'true')).code).toBe(code);
    expect((await client(server, options).run(['pdsh', '-S', '-w', 'a', 'true'])).code).toBe(code);
  });

  test.each([
    [
      'chacha20-poly1305@openssh.com,aes128-ctr',
      'hmac-sha1',
      'openssh',
      'chacha20-poly1305@openssh.com MAC: <implicit>',
    ],
    [
      'aes128-ctr',
      'umac-128-etm@openssh.com,hmac-sha2-256',
      'openssh',
      'aes128-ctr MAC: umac-128-etm@openssh.com',
    ],
    [
      'chacha20-poly1305@openssh.com,aes128-ctr',
      'hmac-sha2-256-etm@openssh.com',
      'native',
      'aes128-ctr MAC: hmac-sha2-256-etm@openssh.com',
    ],
    ['aes128-ctr', 'hmac-sha1', 'native', 'aes128-ctr MAC: hmac-sha1'],
  ])('a server with %s and %s is logged in to by %s', async (ciphers, macs, transport, protection) => {
    const own = await startSshd({ keys: [key], config: `Ciphers ${ciphers}\nMACs ${macs}` });
    const lab = client(own, { key });
    const last = () => [...own.log().matchAll(/client->server cipher: (\S+ MAC: \S+)/g)].at(-1)[1];
    expect([(await pssh(lab, 'true')).code, own.clients().at(-1), last()]).toEqual([
      0,
      transport,
      protection,
    ]);
    expect(own.log().match(/^Accepted publickey/gm)).toHaveLength(1);
    if (transport === 'native') return;
    await ssh(lab, 'true');
    expect(last()).toBe(protection);
  });
});

test('we rekey by time', async () => {
  const server = await startSshd({ keys: [key] });
  const rekeyed = `until [ $(grep -c 'NEWKEYS received' ${server.logFile}) -ge 3 ]; do sleep 0.1; done`;
  expect(
    (await pssh(client(server, { key, config: 'RekeyLimit default 1', env: NATIVE }), rekeyed)).code,
  ).toBe(0);
});

test.runIf(has('sandbox', 'dropbear'))(
  'Dropbear takes our rekeys, and gets ChaCha20 through ssh unless native is forced',
  async () => {
    const lab = client(await startDropbear(key), { key, config: 'User labdash\nRekeyLimit 256K' });
    await echoes(lab);
    expect(await pssh(lab, 'true', {}, '-v')).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/openssh: .*weaker/),
    });
  },
);

describe.runIf(has('asyncssh'))('with asyncssh', () => {
  let server;
  beforeAll(async () => {
    server = await startAsyncssh([key]);
  });
  const as = (user, config = '', to = server, own = key) =>
    client(to, { key: own, config: `HostName 127.0.0.1\nUser ${user}\n${config}` });

  test('a rekey by the server, with IGNORE and data in it, loses nothing', async () => {
    const eager = await startAsyncssh([key], { rekey_bytes: 200_000 });
    expect(await echoes(as('plain', '', eager), () => eager.all('rekey').length)).toBeGreaterThan(0);
  });

  test('nor does a rekey of ours', async () => {
    expect(await echoes(as('plain', 'RekeyLimit 256K'), () => server.all('rekey').length)).toBeGreaterThan(0);
  });

  test('an unknown message is answered with its number', async () => {
    for (const tool of [ssh, pssh])
      expect((await tool(as('unknown'), 'echo on', { env: NATIVE })).stdout).toBe('on\n');
    expect([server.all('unimplemented'), server.all('sent').length]).toEqual([server.all('sent'), 2]);
  });

  test('another host key at a rekey ends the link, though that key is on record too', async () => {
    expect(await pssh(as('swaps'), 'echo ran')).toMatchObject({
      code: 4,
      stdout: '',
      stderr: expect.stringContaining('the host key changed during a rekey'),
    });
  });

  test('a server that never ends a rekey cannot make our replies pile up', async () => {
    expect(await pssh(as('stalls'), 'true')).toMatchObject({
      code: 4,
      stderr: expect.stringContaining('does not end a key exchange'),
    });
  });

  test.each([
    ['a fault in the protocol', 'garbles', []],
    ['--retries', 'refuses', ['--retries', '2']],
  ])('%s causes no second login once a password was sent', async (_, user, flags) => {
    const file = `${scratch({ password: PASSWORD })}/password`;
    const { code } = await as(user, '', server, makeKey()).run([
      'fansh',
      'run',
      ...flags,
      '--password-file',
      file,
      'a',
      'true',
    ]);
    expect([code, server.all('password').filter((name) => name === user)]).toEqual([1, [user]]);
  });

  test('nor does a key that ssh would add to the agent, after a wrong password', async () => {
    const env = { SSH_AUTH_SOCK: await startAgent([makeKey()]) };
    const lab = as('adds', 'AddKeysToAgent yes\nPreferredAuthentications password,publickey');
    const { stderr } = await lab.run(['pssh', '-A', '-H', 'a', 'true'], { env, input: `${PASSWORD}\n` });
    expect([stderr, server.all('password').filter((name) => name === 'adds')]).toEqual([
      expect.stringContaining('could lock the account'),
      ['adds'],
    ]);
  });

  const rsa = makeKey('rsa');

  test.each([
    ['OpenSSH_7.4', 0],
    ['OpenSSH_7.5', 255],
  ])('an RSA key, on a server named %s whose list lacks rsa-sha2, ends in %d', async (name, code) => {
    const old = await startAsyncssh([rsa], { server_version: name, signature_algs: ['ssh-rsa'] });
    const lab = as('plain', 'BatchMode yes', old, rsa);
    const ends = [await ssh(lab, 'true'), await lab.run(['pdsh', '-S', '-w', 'a', 'true'], { env: NATIVE })];
    expect(ends.map((end) => end.code)).toEqual([code, code]);
  });

  test('a server named OpenSSH_6.5 is left to ssh, which avoids its Curve25519', async () => {
    const old = await startAsyncssh([key], { server_version: 'OpenSSH_6.5' });
    const lab = as('plain', 'KexAlgorithms ^curve25519-sha256', old);
    expect(await pssh(lab, 'true', {}, '-v')).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/openssh: .*Curve25519/),
    });
  });
});

describe('the patched ssh2', () => {
  const { Protocol } = createRequire(ROOT)('./dist/ssh2.cjs');
  const lists = { cipher: ['aes128-gcm@openssh.com'], mac: ['hmac-sha2-256'], compress: ['none'], lang: [] };
  const offer = () => ({ kex: ['ecdh-sha2-nistp256'], serverHostKey: ['ssh-ed25519'], cs: lists, sc: lists });

  test('makes no client without a verifier', () => {
    expect(() => new Protocol({ onWrite() {}, onError() {}, offer: offer() })).toThrow('verifyHost');
  });

  test.each([
    [() => true, 'secured'],
    [() => {}, 'The host was not verified'],
    [async () => true, 'The host was not verified'],
  ])('with the verifier %s, ends in %j', async (verifyHost, end) => {
    const socket = createConnection((await startSshd()).port, '127.0.0.1');
    const outcome = await new Promise((resolve) => {
      const protocol = new Protocol({
        offer: offer(),
        verifyHost,
        keyExchange() {},
        ciphers: { cipher() {}, decipher() {} },
        onOffer() {},
        onMessage() {},
        onWrite: (bytes) => socket.write(bytes),
        onError: ({ message }) => resolve(message),
        onHandshakeComplete: () => resolve('secured'),
      });
      protocol.start();
      socket.on('data', (chunk) => {
        try {
          protocol.parse(chunk, 0, chunk.length);
        } catch ({ message }) {
          resolve(message);
        }
      });
    });
    socket.destroy();
    expect(outcome).toBe(end);
  });
});
