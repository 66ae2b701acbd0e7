import { createHash, createHmac } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { client } from '../lab/lab.js';
import { startProxy } from '../lab/proxy.js';
import { lines, must } from '../lab/run.js';
import { scratch, textSoFar } from '../lab/scratch.js';
import { certify, makeKey, startSshd } from '../lab/sshd.js';

runOursHere();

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

/**
 * Tries many cases in one run. Each gets a host of its own, with its own known_hosts and settings, at one address.
 * Resolves to how often each ran the command, and to what was said of it.
 */
async function attemptAll(cases, transport) {
  const directory = scratch(
    Object.fromEntries(cases.map(({ knownHosts = '' }, index) => [index, knownHosts])),
  );
  const hosts = cases.map((_, index) => `case${index}`);
  const blocks = cases.map(
    ({ config = '' }, index) =>
      `Host case${index}\n${config}\nHostName 127.0.0.11\nUserKnownHostsFile ${directory}/${index}`,
  );
  const lab = client(server, { key, config: blocks.join('\n'), env: { FANSH_TRANSPORT: transport } });
  const { code, stderr } = await lab.run([
    'pssh',
    '-H',
    hosts.join(' '),
    `echo ran >>${directory}/$PSSH_HOST`,
  ]);
  const results = hosts.map((host, index) => ({
    runs: lines(textSoFar(`${directory}/${host}`)).length,
    said: lines(stderr)
      .filter((line) => line.startsWith(`pssh: ${host}: `))
      .join('\n'),
    knownHosts: textSoFar(`${directory}/${index}`),
  }));
  return { code, results };
}

test('native accepts a key that is known in any of the ways that ssh has', async () => {
  const toHash = join(scratch({ known: `other ${stranger.publicKey}\n${name} ${good}\n` }), 'known');
  await must(['ssh-keygen', '-H', '-f', toHash]);
  const cases = [
    { knownHosts: `# note\n\nother,${name} ${good} comment\n` },
    { knownHosts: `127.0.0.11 ${good}\n` },
    { knownHosts: `[127.0.0.1?]:* ${good}\n` },
    { knownHosts: `${name} ${stranger.publicKey}\n${name} ${good}\n` },
    { knownHosts: `${name} ${hostKeys.ecdsa.publicKey}\n` },
    { knownHosts: `${name} ${hostKeys.rsa.publicKey}\n` },
    { knownHosts: textSoFar(toHash) },
    { knownHosts: `alias ${good}\n`, config: 'HostKeyAlias Alias' },
    { knownHosts: `${name} ${good}\n`, config: 'CheckHostIP yes' },
    { config: `GlobalKnownHostsFile ${scratch({ known: `${name} ${good}\n` })}/known` },
    { config: 'StrictHostKeyChecking no\nUserKnownHostsFile /dev/null' },
  ];
  const before = server.clients().length;
  expect(await attemptAll(cases)).toMatchObject({
    code: 0,
    results: cases.map(() => ({ runs: 1, said: '' })),
  });
  expect(server.clients().slice(before)).toEqual(cases.map(() => 'native'));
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
    const lab = client(server, { key, knownHosts, config: 'UpdateHostKeys no' });
    const before = server.clients().length;
    const { stdout } = await lab.run(['pssh', '-p', '1', '-H', [...usual, last].join(' '), 'true']);
    expect(stdout.match(/SUCCESS|FAILURE/g)).toEqual([...usual.map(() => 'SUCCESS'), verdict]);
    expect(server.clients().slice(before + usual.length)).toEqual(clients);
    expect((await lab.run(['ssh', '-F', lab.configFile, last, 'true'])).code).toBe(
      verdict === 'SUCCESS' ? 0 : 255,
    );
  });
});

test.each(['auto', 'native', 'openssh'])(
  'with transport %s, no command reaches a host whose key is unknown, changed or revoked',
  async (transport) => {
    const unknown = /no host key is known|Host key verification failed/;
    const cases = [
      { knownHosts: '', cause: unknown },
      { knownHosts: `[127.0.0.12]:${server.port} ${good}\n`, cause: unknown },
      { knownHosts: `[127.0.0.11]:1 ${good}\n`, cause: unknown },
      { knownHosts: `*,!${name},!127.0.0.11 ${good}\n`, cause: unknown },
      { knownHosts: `@cert-authority * ${good}\n`, cause: unknown },
      { knownHosts: `${name} ${stranger.publicKey}\n`, cause: /has changed/ },
      { knownHosts: `${name} ${good}\n@revoked * ${good}\n`, cause: /revoked/ },
    ];
    expect(await attemptAll(cases, transport)).toEqual({
      code: 4,
      results: cases.map(({ knownHosts, cause }) => ({
        runs: 0,
        said: expect.stringMatching(cause),
        knownHosts,
      })),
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
  const NAMED = ['-n', '127.0.0.11'];
  const plain = ({ publicKey }) => `* ${publicKey}\n`;

  /** Each case gets a server whose certificate is made with `flags`. Resolves to its runs, and its last transport. */
  async function attemptOn(cases) {
    const servers = [];
    const setUps = [];
    for (const { flags = NAMED, knownHosts = () => trusted, config = '' } of cases) {
      const hostKey = certify(authority, makeKey(), '-h', ...flags);
      const certified = await startSshd({
        keys: [key],
        hostKeys: [hostKey],
        config: `HostCertificate ${hostKey.certificate}`,
      });
      servers.push(certified);
      setUps.push({ knownHosts: knownHosts(hostKey), config: `${config}\nPort ${certified.port}` });
    }
    const { results } = await attemptAll(setUps);
    return results.map(({ runs }, index) => [runs, servers[index].clients().at(-1)]);
  }

  test('from a trusted authority, or of a known key, is accepted natively', async () => {
    const cases = [
      {},
      { flags: ['-n', 'alias'], config: 'HostKeyAlias alias' },
      { flags: ['-n', 'other'], knownHosts: plain },
    ];
    expect(await attemptOn(cases)).toEqual(cases.map(() => [1, 'native']));
  });

  test('of a known key is left to OpenSSH where only certificates are allowed', async () => {
    const config = 'HostKeyAlgorithms ssh-ed25519-cert-v01@openssh.com';
    expect(await attemptOn([{ knownHosts: plain, config }])).toEqual([[expect.any(Number), 'openssh']]);
  });

  test('that has a fault, is revoked or is not trusted goes to OpenSSH, which refuses it', async () => {
    const cases = [
      { flags: [...NAMED, '-V', '-2d:-1d'] },
      { flags: [...NAMED, '-V', '+1d:+2d'] },
      { flags: ['-n', 'a,127.0.0.1'] },
      { flags: [...NAMED, '-O', 'critical:x@lab.test'] },
      { knownHosts: () => `${trusted.replace('*', 'other')}@cert-authority * ${stranger.publicKey}\n` },
      { knownHosts: () => `${trusted}@revoked * ${authority.publicKey}\n` },
      { knownHosts: (hostKey) => `${plain(hostKey)}@revoked * ${hostKey.certified}\n` },
      { config: 'CASignatureAlgorithms rsa-sha2-512' },
    ];
    expect(await attemptOn(cases)).toEqual(cases.map(() => [0, 'openssh']));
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
