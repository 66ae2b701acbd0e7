// One seeded set-up goes to plain ssh and to fansh, and the server's log tells whether it could tell them apart.

import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { startAgent } from '../lab/agent.js';
import { runOursHere } from '../lab/in-process.js';
import { client } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { PASSWORD, scratch } from '../lab/scratch.js';
import { certify, makeKey, RELEASES, startSshd } from '../lab/sshd.js';

runOursHere();

const RUNS = Number(process.env.DIFFERENTIAL_RUNS ?? 18);
const HOST = '127.0.0.11';
const USER = 'labbash';

const authorities = { ed25519: makeKey(), ecdsa: makeKey('ecdsa'), rsa: makeKey('rsa') };
const hostKeys = { ed25519: makeKey(), ecdsa: makeKey('ecdsa'), rsa: makeKey('rsa') };
const stranger = makeKey();
const userKeys = {
  ed25519: makeKey(),
  ecdsa: makeKey('ecdsa', { args: ['-b', '384'] }),
  rsa: makeKey('rsa'),
  pem: makeKey('rsa', { args: ['-m', 'PEM'] }),
  pkcs8: makeKey('ecdsa', { args: ['-m', 'PKCS8'] }),
  locked: { ...makeKey('ed25519', { passphrase: PASSWORD, args: ['-a', '1'] }), isLocked: true },
  certified: certify(authorities.ed25519, makeKey(), '-n', USER),
  'certified rsa': certify(authorities.ed25519, makeKey('rsa'), '-n', USER),
  'certified for another': certify(authorities.ed25519, makeKey('ecdsa'), '-n', 'other'),
};

const HOST_CERTIFICATES = {
  good: ['ed25519', '-h', '-n', `other,${HOST}`],
  'by ecdsa': ['ecdsa', '-h', '-n', HOST],
  'by rsa': ['rsa', '-h', '-n', HOST],
  'by rsa with sha1': ['rsa', '-t', 'ssh-rsa', '-h', '-n', HOST],
  expired: ['ed25519', '-h', '-n', HOST, '-V', '-2d:-1d'],
  early: ['ed25519', '-h', '-n', HOST, '-V', '+1d:+2d'],
  "another's": ['ed25519', '-h', '-n', 'other'],
  "anybody's": ['ed25519', '-h'],
  'with options': ['ed25519', '-h', '-n', HOST, '-O', 'critical:x@lab.test'],
};

/** The first is by far the likeliest, so that most set-ups get somewhere. */
const mostly = (usual, ...others) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant(usual) }, fc.constantFrom(...others));
const settings = (choices) => fc.tuple(...choices).map((lines) => lines.filter(Boolean).join('\n'));

const setUps = (release) =>
  fc.record({
    server: settings([
      mostly(
        '',
        'KexAlgorithms curve25519-sha256',
        'KexAlgorithms sntrup761x25519-sha512@openssh.com,ecdh-sha2-nistp384',
        'KexAlgorithms diffie-hellman-group14-sha256,ecdh-sha2-nistp256',
      ),
      mostly(
        '',
        'AuthenticationMethods password,publickey',
        'AuthenticationMethods publickey,keyboard-interactive',
        'AuthenticationMethods publickey,publickey password',
        'MaxAuthTries 2',
      ),
      fc.constantFrom('', 'PasswordAuthentication yes', 'KbdInteractiveAuthentication yes'),
      mostly('', 'PubkeyAcceptedAlgorithms -rsa-sha2-512*', 'Ciphers aes256-ctr'),
    ]),
    client: settings([
      mostly(
        '',
        'KexAlgorithms ^curve25519-sha256',
        'KexAlgorithms -sntrup761x25519-sha512',
        'KexAlgorithms ^diffie-hellman-group14-sha256',
        `KexAlgorithms -${release === '10.0' ? 'mlkem' : 'sntrup'}*`,
      ),
      mostly(
        '',
        'HostKeyAlgorithms rsa-sha2-256,ssh-ed25519',
        'HostKeyAlgorithms -*cert*',
        'HostKeyAlgorithms ^ecdsa-sha2-nistp256',
        'HostKeyAlgorithms +ssh-rsa',
        'CASignatureAlgorithms ssh-ed25519',
      ),
      mostly(
        '',
        'PreferredAuthentications password,publickey',
        'PubkeyAcceptedAlgorithms -ssh-ed25519*',
        'IdentitiesOnly yes',
        'RequiredRSASize 3072',
        'PubkeyAuthentication unbound',
      ),
      mostly('', 'StrictHostKeyChecking no', 'Compression yes', 'CheckHostIP yes'),
    ]),
    served: fc.shuffledSubarray(Object.keys(hostKeys), { minLength: 1 }),
    certificate: fc.oneof(
      fc.constant(undefined),
      fc.constant('good'),
      fc.constantFrom(...Object.keys(HOST_CERTIFICATES)),
    ),
    known: fc.constantFrom(
      'all',
      'all',
      'first',
      'last',
      'authorities',
      'authorities',
      'authorities and all',
      'another type',
    ),
    spoilt: mostly(
      'not',
      'with no port',
      'by revoking the key',
      'by revoking the certificate',
      'by revoking the authorities',
      'by a stranger on the port',
    ),
    keys: fc.uniqueArray(
      fc.record({
        name: fc.constantFrom(...Object.keys(userKeys)),
        place: fc.constantFrom('file', 'file', 'agent', 'both'),
        isAuthorized: fc.constantFrom(true, true, false),
      }),
      { selector: ({ name }) => name, minLength: 1, maxLength: 4 },
    ),
    hasPassword: fc.boolean(),
  });

function knownHostsOf({ served, known, spoilt }, port, certified) {
  const name =
    spoilt === 'with no port' || spoilt === 'by a stranger on the port' ? HOST : `[${HOST}]:${port}`;
  const plain = (types) => types.map((type) => `${name} ${hostKeys[type].publicKey}`);
  const marked = (marker, pattern) =>
    Object.values(authorities).map(({ publicKey }) => `${marker} ${pattern} ${publicKey}`);
  return [
    ...{
      all: plain(served),
      first: plain(served.slice(0, 1)),
      last: plain(served.slice(-1)),
      authorities: marked('@cert-authority', name),
      'authorities and all': [...marked('@cert-authority', name), ...plain(served)],
      'another type': plain(['ed25519', 'rsa']),
    }[known],
    ...({
      'by revoking the key': [`@revoked * ${hostKeys[served[0]].publicKey}`],
      'by revoking the certificate': certified ? [`@revoked * ${certified}`] : [],
      'by revoking the authorities': marked('@revoked', '*'),
      'by a stranger on the port': [`[${HOST}]:${port} ${stranger.publicKey}`],
    }[spoilt] ?? []),
    '',
  ].join('\n');
}

/** What the server saw of the last connection, and how many attempts failed in all. */
function seenIn(log, { code }) {
  const last = log.slice(log.lastIndexOf('Connection from'));
  const found = (pattern) => [...last.matchAll(pattern)].map((match) => match.slice(1).join(' '));
  const login = code === 0 && {
    kex: found(/kex: algorithm: (\S+)/g),
    hostKey: found(/kex: host key algorithm: (\S+)/g),
    steps: found(/^(Accepted|Partial) (\S+) for .* ssh2(?:: (\S+ \S+))?/gm),
  };
  return { login, failures: log.match(/^Failed /gm)?.length ?? 0 };
}

async function compare(release, setUp) {
  const { served, certificate, keys, hasPassword } = setUp;
  const [authority, ...flags] = HOST_CERTIFICATES[certificate] ?? [];
  const copy = { path: join(scratch(), 'host') };
  copyFileSync(`${hostKeys[served[0]].path}.pub`, `${copy.path}.pub`);
  const host = authority && certify(authorities[authority], copy, ...flags);
  const needs = ['password', 'keyboard-interactive'].filter((method) => setUp.server.includes(method));
  const server = await startSshd({
    release,
    hostKeys: served.map((type) => hostKeys[type]),
    keys: keys.flatMap(({ name, isAuthorized }) => (isAuthorized ? userKeys[name] : [])),
    config: [
      setUp.server,
      'UsePAM yes',
      ...needs.map((method) => `${method === 'password' ? 'Password' : 'KbdInteractive'}Authentication yes`),
      `TrustedUserCAKeys ${authorities.ed25519.path}.pub`,
      host ? `HostCertificate ${host.certificate}` : '',
    ].join('\n'),
  });
  const at = (...places) => keys.flatMap(({ name, place }) => (places.includes(place) ? userKeys[name] : []));
  const held = at('agent', 'both').filter(({ isLocked }) => !isLocked);
  const env = held.length > 0 ? { SSH_AUTH_SOCK: await startAgent(held) } : {};
  const config = [
    setUp.client,
    'UpdateHostKeys no',
    ...at('file', 'both').map(({ path }) => `IdentityFile ${path}`),
  ].join('\n');
  const attempt = async (runner) => {
    const lab = client(server, {
      config,
      env,
      kex: 'default',
      knownHosts: knownHostsOf(setUp, server.port, host?.certified),
    });
    const before = server.log().length;
    const result = await runner(lab);
    return { ...seenIn((await server.finalLog()).slice(before), result), said: result.stderr };
  };
  const askpass = {
    SSH_ASKPASS: `${scratch({ ask: `#!/bin/sh\ncase $1 in *yes/no*) exit 1;; esac; echo '${PASSWORD}'` })}/ask`,
    SSH_ASKPASS_REQUIRE: 'force',
  };
  const theirs = await attempt((lab) =>
    lab.run(['ssh', '-F', lab.configFile, '-oNumberOfPasswordPrompts=1', '-l', USER, 'a', 'true'], {
      env: hasPassword ? askpass : {},
    }),
  );
  const ours = await attempt((lab) =>
    lab.run(['pssh', '-v', '-H', 'a', '-l', USER, ...(hasPassword ? ['-A'] : []), 'true'], {
      input: `${PASSWORD}\n`,
    }),
  );
  await server.stop();
  const story = `${JSON.stringify(setUp)}\nssh: ${theirs.said}\nfansh: ${ours.said}`;
  expect.soft(ours.login, story).toEqual(theirs.login);
  expect.soft(ours.failures, story).toBeLessThanOrEqual(theirs.failures);
  return ours.login ? server.clients().at(-1) : 'refused';
}

describe.runIf(has('sandbox')).each(RELEASES)('OpenSSH %s', (release) => {
  test('plain ssh and fansh get in alike, and mostly in-process', { timeout: RUNS * 10_000 }, async () => {
    const ends = [];
    for (const setUp of fc.sample(setUps(release), {
      numRuns: RUNS,
      seed: Number.parseInt(release, 10),
      unbiased: true,
    }))
      ends.push(await compare(release, setUp));
    const count = (end) => ends.filter((each) => each === end).length;
    expect(count('native')).toBeGreaterThan(Math.max(RUNS / 4, 2 * count('openssh')));
    expect(count('refused')).toBeGreaterThan(RUNS / 8);
  });
});
