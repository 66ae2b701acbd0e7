import { chmodSync, copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startAgent } from '../lab/agent.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { must, verdicts } from '../lab/run.js';
import { PASSWORD, SANDBOXED, scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';

const BOTH = ['[SUCCESS] a', '[SUCCESS] b'];
const keys = {
  ed25519: makeKey(),
  ecdsa: makeKey('ecdsa'),
  'ecdsa 521': makeKey('ecdsa', { args: ['-b', '521'] }),
  rsa: makeKey('rsa'),
  'rsa in PEM': makeKey('rsa', { args: ['-m', 'PEM'] }),
};
const encrypted = makeKey('ed25519', { passphrase: 'open sesame', args: ['-a', '2'] });
let server;

beforeAll(async () => {
  server = await startSshd({ keys: [...Object.values(keys), encrypted] });
});

const logIn = async (lab, flags = [], options = {}) => {
  const result = await lab.run(['pssh', '-H', 'a b', ...flags, 'true'], options);
  return { ...result, verdicts: verdicts(result.stdout) };
};

describe.each(TRANSPORTS)('over %s', (transport) => {
  const as = (options, to = server) =>
    client(to, { ...options, env: { FANSH_TRANSPORT: transport, ...options.env } });

  test.each(Object.keys(keys))('a key file of type %s logs in', async (type) => {
    expect((await logIn(as({ key: keys[type] }))).verdicts).toEqual(BOTH);
  });

  test.each(['ed25519', 'ecdsa', 'rsa'])(
    'a key of type %s that is only in the agent logs in',
    async (type) => {
      const env = { SSH_AUTH_SOCK: await startAgent([makeKey(), keys[type]]) };
      expect((await logIn(as({ env }))).verdicts).toEqual(BOTH);
    },
  );

  test("a key file logs in when the agent's socket is stale", async () => {
    const env = { SSH_AUTH_SOCK: join(scratch(), 'gone') };
    expect((await logIn(as({ key: keys.ed25519, env }))).verdicts).toEqual(BOTH);
  });

  test("IdentitiesOnly keeps the agent's other keys out", async () => {
    const env = { SSH_AUTH_SOCK: await startAgent([keys.ed25519]) };
    const { code, stderr } = await logIn(as({ key: makeKey(), config: 'IdentitiesOnly yes', env }));
    expect([code, stderr]).toEqual([
      4,
      expect.stringMatching(/a: \w+@127.0.0.11: Permission denied \(publickey\)\./),
    ]);
  });

  test('tokens in IdentityFile give each host its own key', async () => {
    const directory = scratch();
    copyFileSync(keys.ecdsa.path, join(directory, '127.0.0.11'));
    const { verdicts } = await logIn(as({ config: `IdentityFile ${directory}/%h` }));
    expect(verdicts).toEqual(['[FAILURE] b Exited with error code 255', '[SUCCESS] a']);
  });

  test('one passphrase unlocks an encrypted key for all hosts', async () => {
    expect((await logIn(as({ key: encrypted }), ['-A'], { input: 'open sesame\n' })).verdicts).toEqual(BOTH);
    expect((await logIn(as({ key: encrypted }), ['-A'], { input: 'wrong\n' })).code).toBe(4);
    expect((await logIn(as({ key: encrypted }))).code).toBe(4);
  });

  test('a key file that others can read is refused', async () => {
    const key = makeKey();
    const lab = await startLab({ transport, key });
    chmodSync(key.path, 0o644);
    expect((await logIn(lab)).code).toBe(4);
    expect(lab.server.log()).not.toContain('Accepted publickey');
  });

  describe.runIf(SANDBOXED).each([
    ['password', 'PasswordAuthentication yes'],
    ['keyboard-interactive', 'KbdInteractiveAuthentication yes\nUsePAM yes'],
  ])('%s login', (method, config) => {
    test('takes the password of -A', async () => {
      const lab = as({ key: makeKey() }, await startSshd({ config }));
      expect((await logIn(lab, ['-A', '-l', 'labbash'], { input: `${PASSWORD}\n` })).verdicts).toEqual(BOTH);
      expect(lab.server.log()).toContain(`Accepted ${method}`);
    });

    test('fails without it', async () => {
      const lab = as({}, await startSshd({ config }));
      expect(await logIn(lab, ['-l', 'labbash'])).toMatchObject({
        code: 4,
        stderr: expect.stringContaining('Permission denied'),
      });
    });
  });
});

test.runIf(SANDBOXED)('a wrong password is tried once, and not again through OpenSSH', async () => {
  const lab = client(await startSshd({ config: 'PasswordAuthentication yes\nGSSAPIAuthentication yes' }));
  expect((await logIn(lab, ['-A', '-l', 'labbash'], { input: 'wrong\n' })).code).toBe(4);
  expect(lab.server.clients()).toEqual(['native', 'native']);
  expect(lab.server.log().match(/Failed password/g)).toHaveLength(2);
});

test('a key in a format that native lacks logs in through OpenSSH', async () => {
  const key = makeKey('ecdsa', { args: ['-m', 'PKCS8'] });
  rmSync(`${key.path}.pub`);
  const lab = await startLab({ key });
  expect((await logIn(lab)).verdicts).toEqual(BOTH);
  expect(lab.server.clients()).toContain('openssh');
});

test.each(['beside the key', 'in the agent'])(
  'a server that trusts only a user CA admits a certificate %s',
  async (where) => {
    const [authority, key] = [makeKey(), makeKey()];
    const user = (await must(['id', '-un'])).trim();
    await must(['ssh-keygen', '-s', authority.path, '-I', 'lab', '-n', user, `${key.path}.pub`]);
    const strict = await startSshd({ config: `TrustedUserCAKeys ${authority.path}.pub` });
    const lab = client(
      strict,
      where === 'in the agent' ? { env: { SSH_AUTH_SOCK: await startAgent([key]) } } : { key },
    );
    expect((await logIn(lab)).verdicts).toEqual(BOTH);
    expect(strict.clients()).toEqual(['openssh', 'openssh']);
  },
);

test('a server that demands two keys gets both', async () => {
  const strict = await startSshd({
    keys: [keys.ed25519, keys.ecdsa],
    config: 'AuthenticationMethods publickey,publickey',
  });
  const lab = client(strict, {
    key: keys.ed25519,
    config: `IdentityFile ${keys.ecdsa.path}`,
    env: { FANSH_TRANSPORT: 'native' },
  });
  expect((await logIn(lab)).verdicts).toEqual(BOTH);
});
