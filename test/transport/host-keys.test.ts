import { createHash, createHmac } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { readCertificate } from '../../src/ssh/certificate.js';
import { certificateFault } from '../../src/transport/native/host-certificate.js';
import { Settings } from '../../src/transport/settings/settings.js';
import { client } from '../lab/lab.js';
import { startProxy } from '../lab/proxy.js';
import { must } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { certify, makeKey, startSshd } from '../lab/sshd.js';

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
    ['by its bare name, though it is on another port', () => ({ knownHosts: `127.0.0.11 ${good}\n` })],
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

describe('among 5,000 hashed lines', () => {
  const hashed = (host, publicKey) => {
    const salt = createHash('sha1').update(host).digest();
    const hash = createHmac('sha1', salt).update(`[${host}]:${server.port}`).digest('base64');
    return `|1|${salt.toString('base64')}|${hash} ${publicKey}\n`;
  };
  const usual = [1, 2, 3, 4, 5].map((number) => `127.0.9.${number}`);
  const last = '127.0.9.9';

  test.each([
    ['known', () => hashed(last, good), 'SUCCESS', ['native']],
    ['known only as ECDSA', () => hashed(last, hostKeys.ecdsa.publicKey), 'SUCCESS', ['native', 'openssh']],
    ['unknown, with a key that others have', () => '', 'FAILURE', ['native', 'openssh']],
    ['known by another key', () => hashed(last, stranger.publicKey), 'FAILURE', ['native', 'openssh']],
  ])('a later host that is %s fares as with ssh', async (_, line, verdict, clients) => {
    const others = Array.from({ length: 5000 }, (_, number) => hashed(`other${number}`, stranger.publicKey));
    const knownHosts = [...others, ...usual.map((host) => hashed(host, good)), line()].join('');
    const [lab, before] = [
      client(server, { key, knownHosts, config: 'UpdateHostKeys no' }),
      server.clients().length,
    ];
    const { stdout } = await lab.run(['pssh', '-p', '1', '-H', [...usual, last].join(' '), 'true']);
    expect(stdout.match(/SUCCESS|FAILURE/g)).toEqual([...usual.map(() => 'SUCCESS'), verdict]);
    expect(server.clients().slice(before + usual.length)).toEqual(clients);
    expect((await lab.run(['ssh', '-F', lab.configFile, last, 'true'])).code).toBe(
      verdict === 'SUCCESS' ? 0 : 255,
    );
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

describe('a host certificate', () => {
  const authority = makeKey();
  const trusted = `@cert-authority * ${authority.publicKey}\n`;
  const attemptOn = async (flags, knownHosts, config = '') => {
    const hostKey = certify(authority, makeKey(), '-h', ...flags);
    const certified = await startSshd({
      keys: [key],
      hostKeys: [hostKey],
      config: `HostCertificate ${hostKey.certificate}`,
    });
    const { runs } = await attempt(client(certified, { key, config, knownHosts: knownHosts(hostKey) }));
    return [runs, certified.clients().at(-1)];
  };
  const NAMED = ['-n', '127.0.0.11'];

  test('from a trusted authority, or of a known key, is accepted natively', async () => {
    expect(await attemptOn(NAMED, () => trusted)).toEqual([1, 'native']);
    expect(await attemptOn(['-n', 'alias'], () => trusted, 'HostKeyAlias alias')).toEqual([1, 'native']);
    expect(await attemptOn(['-n', 'other'], ({ publicKey }) => `* ${publicKey}\n`)).toEqual([1, 'native']);
  });

  test('of a known key is left to OpenSSH where only certificates are allowed', async () => {
    const config = 'HostKeyAlgorithms ssh-ed25519-cert-v01@openssh.com';
    expect((await attemptOn(NAMED, ({ publicKey }) => `* ${publicKey}\n`, config))[1]).toBe('openssh');
  });

  test.each([
    ['has expired', [...NAMED, '-V', '-2d:-1d'], () => trusted],
    ['is not valid yet', [...NAMED, '-V', '+1d:+2d'], () => trusted],
    ['names another host', ['-n', 'a,127.0.0.1'], () => trusted],
    ['has a critical option', [...NAMED, '-O', 'critical:x@lab.test'], () => trusted],
    [
      'is from an authority for other hosts',
      NAMED,
      () => `${trusted.replace('*', 'other')}@cert-authority * ${stranger.publicKey}\n`,
    ],
    ['is from a revoked authority', NAMED, () => `${trusted}@revoked * ${authority.publicKey}\n`],
    [
      'is revoked, though its plain key is known',
      NAMED,
      ({ publicKey, certified }) => `* ${publicKey}\n@revoked * ${certified}\n`,
    ],
    ['is signed in a way that is not allowed', NAMED, () => trusted, 'CASignatureAlgorithms rsa-sha2-512'],
  ])('that %s goes to OpenSSH, which refuses it', async (_, ...setUp) => {
    expect(await attemptOn(...setUp)).toEqual([0, 'openssh']);
  });

  test("that is forged, or is a user's, has a fault", () => {
    const faultOf = (flags, spoil = () => {}) => {
      const blob = Buffer.from(
        certify(authority, makeKey(), ...NAMED, ...flags).certified.split(' ')[1],
        'base64',
      );
      spoil(blob);
      return certificateFault(
        readCertificate(blob),
        '127.0.0.11',
        Settings.parse('casignaturealgorithms ssh-ed25519'),
      );
    };
    expect([faultOf(['-h']), faultOf([]), faultOf(['-h'], (blob) => blob[50]++)]).toEqual([
      undefined,
      "is a user's",
      expect.stringContaining('signature'),
    ]);
  });
});

test('a server that has the known key but cannot sign with it gets no login', async () => {
  const { port } = await startProxy(server.port, () => ({
    down(chunk, send) {
      // The exchange hash covers the server's banner, so its signature no longer fits.
      const at = chunk.indexOf('Debian');
      return send(at < 0 ? chunk : Buffer.from(chunk).fill('X', at, at + 1));
    },
  }));
  const result = await attempt(client({ ...server, port }, { key, config: 'HostName 127.0.0.1' }), 'native');
  expect(result).toMatchObject({
    runs: 0,
    stderr: expect.stringContaining("cannot confirm the host's signature"),
  });
});
