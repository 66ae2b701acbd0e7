import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { client } from '../lab/lab.js';
import { must } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { makeKey, startSshd } from '../lab/sshd.js';

const key = makeKey();
const stranger = makeKey();
const hostKeys = { ed25519: makeKey(), ecdsa: makeKey('ecdsa'), rsa: makeKey('rsa') };
const good = hostKeys.ed25519.publicKey;
let server;
let name;

beforeAll(async () => {
  server = await startSshd({ keys: [key], hostKeys: Object.values(hostKeys) });
  name = `[127.0.0.11]:${server.port}`;
});

async function attempt(options, transport) {
  const lab = options.run ? options : client(server, { key, ...options });
  const mark = join(scratch(), 'ran');
  const before = server.clients().length;
  const result = await lab.run(['pssh', '-H', 'a', `echo ran >>${mark}`], {
    env: { FANSH_TRANSPORT: transport },
  });
  const runs = existsSync(mark) ? readFileSync(mark, 'utf8').split('\n').length - 1 : 0;
  return { ...result, runs, clients: server.clients().slice(before), lab };
}

describe('native accepts a key known', () => {
  test.each([
    ['by name and port', () => ({ knownHosts: `# note\n\nother,${name} ${good} comment\n` })],
    ['by wildcard', () => ({ knownHosts: `[127.0.0.1?]:* ${good}\n` })],
    ['beside an old key', () => ({ knownHosts: `${name} ${stranger.publicKey}\n${name} ${good}\n` })],
    ['only as ECDSA', () => ({ knownHosts: `${name} ${hostKeys.ecdsa.publicKey}\n` })],
    ['only as RSA', () => ({ knownHosts: `${name} ${hostKeys.rsa.publicKey}\n` })],
    ['under HostKeyAlias', () => ({ knownHosts: `alias ${good}\n`, config: 'HostKeyAlias Alias' })],
    [
      'in a global file',
      () => ({ knownHosts: '', config: `GlobalKnownHostsFile ${scratch({ k: `${name} ${good}\n` })}/k` }),
    ],
    ['with CheckHostIP', () => ({ knownHosts: `${name} ${good}\n`, config: 'CheckHostIP yes' })],
    [
      'to nobody, when checking is off and no file is kept',
      () => ({ config: 'StrictHostKeyChecking no\nUserKnownHostsFile /dev/null' }),
    ],
  ])('%s', async (_, options) => {
    expect(await attempt(options())).toMatchObject({ code: 0, runs: 1, clients: ['native'], stderr: '' });
  });

  test('in a file hashed by ssh-keygen', async () => {
    const lab = client(server, { key, knownHosts: `other ${stranger.publicKey}\n${name} ${good}\n` });
    await must(['ssh-keygen', '-H', '-f', lab.knownHostsFile]);
    expect(await attempt(lab)).toMatchObject({ code: 0, runs: 1, clients: ['native'] });
  });
});

describe.each(['auto', 'native', 'openssh'])(
  'with transport %s, no command reaches a host whose key is',
  (transport) => {
    test.each([
      ['unknown', () => '', /no host key is known|Host key verification failed/],
      [
        'known only for another host',
        () => `[127.0.0.12]:${server.port} ${good}\n`,
        /no host key is known|verification failed/,
      ],
      [
        'known only for another port',
        () => `[127.0.0.11]:1 ${good}\n`,
        /no host key is known|verification failed/,
      ],
      ['negated', () => `*,!${name},!127.0.0.11 ${good}\n`, /no host key is known|verification failed/],
      [
        'known only as an authority',
        () => `@cert-authority * ${good}\n`,
        /no host key is known|verification failed/,
      ],
      ['changed', () => `${name} ${stranger.publicKey}\n`, /has changed/],
      ['revoked', () => `${name} ${good}\n@revoked * ${good}\n`, /revoked/],
    ])('%s', async (_, knownHosts, cause) => {
      const { code, runs, stderr, lab } = await attempt({ knownHosts: knownHosts() }, transport);
      expect([code, runs, stderr]).toEqual([4, 0, expect.stringMatching(cause)]);
      expect(readFileSync(lab.knownHostsFile, 'utf8')).toBe(knownHosts());
    });
  },
);

test('with accept-new, OpenSSH records a new key, and the next run is native', async () => {
  const first = await attempt({ knownHosts: '', config: 'StrictHostKeyChecking accept-new' });
  expect(first).toMatchObject({ code: 0, runs: 1, clients: ['openssh'] });
  expect(await attempt(first.lab)).toMatchObject({ code: 0, runs: 1, clients: ['native'] });
});

test('with checking off but a file kept, OpenSSH decides on a changed key, and the command runs once', async () => {
  const result = await attempt({
    knownHosts: `${name} ${stranger.publicKey}\n`,
    config: 'StrictHostKeyChecking no',
  });
  expect(result).toMatchObject({ code: 0, runs: 1, clients: ['native', 'openssh'] });
});

test('a host with only a certificate is reached through OpenSSH', async () => {
  const authority = makeKey();
  const hostKey = makeKey();
  await must([
    'ssh-keygen',
    '-s',
    authority.path,
    '-I',
    'lab',
    '-h',
    '-n',
    '127.0.0.11',
    `${hostKey.path}.pub`,
  ]);
  const config = `HostCertificate ${hostKey.path}-cert.pub\nHostKeyAlgorithms ssh-ed25519-cert-v01@openssh.com`;
  const certified = await startSshd({ keys: [key], hostKeys: [hostKey], config });
  const lab = client(certified, { key, knownHosts: `@cert-authority * ${authority.publicKey}\n` });
  expect(await attempt(lab)).toMatchObject({ code: 0, runs: 1 });
  expect(certified.clients()).toEqual(['openssh']);
});
