import { chmodSync, copyFileSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startAgent } from '../lab/agent.js';
import { startEmbedded } from '../lab/embedded.js';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { lines, must, verdicts, withEtc } from '../lab/run.js';
import { PASSWORD, readFiles, scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';

runOursHere();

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

describe('native', () => {
  const env = { FANSH_TRANSPORT: 'native' };

  /** Each line of settings gets a host of its own. Resolves to what became of each. */
  async function logInWithEach(settings) {
    const hosts = settings.map((_, index) => `host${index}`);
    const config = settings
      .map((text, index) => `Host ${hosts[index]}\nHostName 127.0.0.11\n${text}`)
      .join('\n');
    const { stdout } = await client(server, { config, env }).run(['pssh', '-H', hosts.join(' '), 'true']);
    return hosts.map((host) => stdout.includes(`[SUCCESS] ${host}\n`));
  }

  test('logs in with a key file of each type', async () => {
    const settings = Object.values(keys).map(({ path }) => `IdentityFile ${path}`);
    expect(await logInWithEach(settings)).toEqual(settings.map(() => true));
  });

  test('logs in with a key of each type that is only in the agent', async () => {
    const stranger = makeKey();
    const agents = await Promise.all(
      ['ed25519', 'ecdsa', 'rsa'].map((type) => startAgent([stranger, keys[type]])),
    );
    expect(await logInWithEach(agents.map((path) => `IdentityAgent ${path}`))).toEqual([true, true, true]);
  });

  test("logs in with a key file when the agent's socket is stale", async () => {
    const lab = client(server, {
      key: keys.ed25519,
      env: { ...env, SSH_AUTH_SOCK: join(scratch(), 'gone') },
    });
    expect((await logIn(lab)).verdicts).toEqual(BOTH);
  });

  test("keeps the agent's other keys out with IdentitiesOnly", async () => {
    const SSH_AUTH_SOCK = await startAgent([keys.ed25519]);
    const lab = client(server, {
      key: makeKey(),
      config: 'IdentitiesOnly yes',
      env: { ...env, SSH_AUTH_SOCK },
    });
    const { code, stderr } = await logIn(lab);
    expect([code, stderr]).toEqual([
      4,
      expect.stringMatching(/a: \w+@127.0.0.11: Permission denied \(publickey\)\./),
    ]);
  });

  test('gives each host its own key by the tokens in IdentityFile', async () => {
    const directory = scratch();
    copyFileSync(keys.ecdsa.path, join(directory, '127.0.0.11'));
    const { verdicts } = await logIn(client(server, { config: `IdentityFile ${directory}/%h`, env }));
    expect(verdicts).toEqual(['[FAILURE] b Exited with error code 255', '[SUCCESS] a']);
  });

  test('refuses a key file that others can read', async () => {
    const key = makeKey();
    const lab = await startLab({ transport: 'native', key });
    chmodSync(key.path, 0o644);
    expect((await logIn(lab)).code).toBe(4);
    expect(lab.server.log()).not.toContain('Accepted publickey');
  });
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  const as = (options, to = server) => client(to, { ...options, env: { FANSH_TRANSPORT: transport } });

  test('one passphrase unlocks an encrypted key for all hosts', async () => {
    expect((await logIn(as({ key: encrypted }), ['-A'], { input: 'open sesame\n' })).verdicts).toEqual(BOTH);
    expect((await logIn(as({ key: encrypted }), ['-A'], { input: 'wrong\n' })).code).toBe(4);
    expect((await logIn(as({ key: encrypted }))).code).toBe(4);
  });

  describe.runIf(has('sandbox')).each([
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

test.runIf(has('sandbox'))('a wrong password is tried once, and not again through OpenSSH', async () => {
  const lab = client(await startSshd({ config: 'PasswordAuthentication yes\nGSSAPIAuthentication yes' }));
  expect((await logIn(lab, ['-A', '-l', 'labbash'], { input: 'wrong\n' })).code).toBe(4);
  expect(lab.server.clients()).toEqual(['native', 'native']);
  expect((await lab.server.finalLog()).match(/Failed password/g)).toHaveLength(2);
});

test('a key in a format that native lacks logs in through OpenSSH', async () => {
  const key = makeKey('ed25519', {
    passphrase: 'open sesame',
    args: ['-a', '1', '-Z', 'chacha20-poly1305@openssh.com'],
  });
  const lab = await startLab({ key });
  expect((await logIn(lab, ['-A'], { input: 'open sesame\n' })).verdicts).toEqual(BOTH);
  expect(lab.server.clients()).toEqual(['openssh', 'openssh']);
});

test.each(['beside the key', 'in the agent', 'named by CertificateFile'])(
  'a server that trusts only a user CA admits a certificate %s',
  async (where) => {
    const authority = makeKey();
    const key = makeKey();
    const user = (await must(['id', '-un'])).trim();
    await must(['ssh-keygen', '-s', authority.path, '-I', 'lab', '-n', user, `${key.path}.pub`]);
    const strict = await startSshd({ config: `TrustedUserCAKeys ${authority.path}.pub` });
    if (where.startsWith('named')) renameSync(`${key.path}-cert.pub`, `${key.path}.elsewhere`);
    const env = where === 'beside the key' ? {} : { SSH_AUTH_SOCK: await startAgent([key]) };
    const config = where.startsWith('named') ? `CertificateFile ${key.path}.elsewhere` : '';
    const lab = client(strict, { key: env.SSH_AUTH_SOCK ? undefined : key, env, config });
    expect((await logIn(lab)).verdicts).toEqual(BOTH);
    expect(strict.clients()).toEqual(['native', 'native']);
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

test("the user's own SSH_ASKPASS unlocks a key, once for all hosts", async () => {
  const directory = scratch({ ask: '#!/bin/sh\necho "$1" >>"$0.log"; echo open sesame' });
  const env = { SSH_ASKPASS: `${directory}/ask`, SSH_ASKPASS_REQUIRE: 'force', FANSH_TRANSPORT: 'native' };
  expect((await client(server, { key: encrypted, env }).run(['pdsh', '-S', '-w', 'a,b', 'true'])).code).toBe(
    0,
  );
  expect(readFiles(directory)['ask.log']).toBe(`Enter passphrase for key '${encrypted.path}': \n`);
});

describe.runIf(has('sandbox')).each(TRANSPORTS)(
  'over %s, a server of its own kind lets us in:',
  (transport) => {
    const PAM = 'account required pam_permit.so\nsession required pam_permit.so\n';
    const logInWith = async (files, sshd, flags = [], user = 'labbash') => {
      const lab = await startLab({ transport, sshd: { ...sshd, wrap: (argv) => withEtc(files, argv) } });
      const { stdout } = await lab.run(['pssh', '-i', '-H', 'a', '-l', user, ...flags, 'id -un'], {
        input: `${PASSWORD}\n`,
      });
      return lines(stdout).at(-1);
    };
    const etc = (name) => readFileSync(`/etc/${name}`, 'utf8');

    test('a password, then a key', async () => {
      expect(
        await logInWith(
          { x: '' },
          { config: 'PasswordAuthentication yes\nAuthenticationMethods password,publickey' },
          ['-A'],
        ),
      ).toBe('labbash');
    });

    test('an account that needs no login', async () => {
      const shadow = etc('shadow').replace(/^labbash:[^:]*/m, 'labbash:');
      expect(
        await logInWith(
          { shadow },
          { config: 'PubkeyAuthentication no\nPasswordAuthentication yes\nPermitEmptyPasswords yes' },
        ),
      ).toBe('labbash');
    });

    test('a second factor that asks nothing', async () => {
      const config =
        'UsePAM yes\nKbdInteractiveAuthentication yes\nAuthenticationMethods publickey,keyboard-interactive';
      expect(await logInWith({ 'pam.d/sshd': `auth required pam_permit.so\n${PAM}` }, { config })).toBe(
        'labbash',
      );
    });

    test('an account with a space in its name', async () => {
      const files = Object.fromEntries(
        ['passwd', 'shadow'].map((name) => [name, etc(name).replace('labplain:', 'pat lee:')]),
      );
      expect(await logInWith(files, {}, [], 'pat lee')).toBe('pat lee');
    });
  },
);

test.each(TRANSPORTS)('over %s, only a prompt for the present password gets it', async (transport) => {
  const prompts = ['密码：', 'Пароль: ', 'Senha: ', 'Новый пароль: ', '验证码：'];
  const addresses = prompts.map((_, index) => `127.0.8.${index + 1}`);
  const answered = new Set();
  const onConnection = ({ connection, address }) => {
    const prompt = prompts[addresses.indexOf(address)];
    connection.on('authentication', (attempt) => {
      if (attempt.method !== 'keyboard-interactive') return attempt.reject(['keyboard-interactive']);
      return attempt.prompt(prompt, (given) => {
        if (given[0] === 'secret') answered.add(prompt);
        attempt.reject(['publickey']);
      });
    });
    return 'handled';
  };
  const server = await startEmbedded({ key: keys.ed25519, addresses, onConnection });
  const lab = client(server, { env: { FANSH_TRANSPORT: transport } });
  await lab.run(['pssh', '-A', '-H', addresses.join(' '), 'true'], { input: 'secret\n' });
  expect(answered).toEqual(new Set(prompts.slice(0, 3)));
});
