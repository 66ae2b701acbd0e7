import { describe, expect, test, vi } from 'vitest';
import { verifiedAlgorithm } from '../../../src/ssh/keys.js';
import { encode } from '../../../src/ssh/wire.js';
import { arrangeKeys } from '../../../src/transport/native/key-order.js';
import { certificateOf, newKey, settingsWith } from '../trust/fixtures.js';

const TOKEN = 'sk-ssh-ed25519@openssh.com';
const a = newKey();
const b = newKey();
const BLOBS = {
  a: a.blob,
  b: b.blob,
  c: newKey().blob,
  'a-cert': certificateOf(a, b),
  rsa: encode('ssh-rsa', 'e', Buffer.alloc(128, 255)),
  dsa: encode('ssh-dss', 'p', 'q', 'g', 'y'),
  token: encode(TOKEN, 'key', 'ssh:'),
  broken: Buffer.of(1),
};
const nameOf = (blob) => Object.keys(BLOBS).find((name) => BLOBS[name].equals(blob));
const PASSWORD = { hasOneAnswer: true };
const PERSON = { hasOneAnswer: false };

/** An IdentityFile with that public key, or none. */
const file = (name, state = 'open', { certificate, ...more } = {}) => ({
  file: { path: 'path', publicKey: BLOBS[name], state, problem: `${state} problem`, ...more },
  certificate: BLOBS[certificate],
});

function arrange({ files = [], certificates = [], held = [], prompter, release, agent = {}, ...changes }) {
  const blobsOf = (names) => names.map((name) => BLOBS[name]);
  const settings = settingsWith(changes, { release });
  return arrangeKeys(
    { settings, prompter, files, certificates: blobsOf(certificates) },
    agent,
    blobsOf(held),
  );
}

const offered = ({ keys }) =>
  keys.map(({ publicKey, isOnDisk }) => `${isOnDisk ? 'file' : 'agent'} ${nameOf(publicKey)}`).join(', ');

test.each([
  ['nothing', {}, ''],
  [
    "named keys in the agent, the agent's others, other files",
    { files: [file('a'), file('b')], held: ['c', 'b'] },
    'agent b, agent c, file a',
  ],
  [
    "none of the agent's others with IdentitiesOnly",
    { files: [file('a'), file('b')], held: ['c', 'b'], identitiesonly: 'yes' },
    'agent b, file a',
  ],
  [
    'a key, then the certificate beside it',
    { files: [file('a', 'open', { certificate: 'a-cert' })] },
    'file a, file a-cert',
  ],
  [
    'a CertificateFile first',
    { files: [file('b'), file('a')], certificates: ['a-cert'] },
    'file a-cert, file b, file a',
  ],
  [
    "a CertificateFile for the agent's key",
    { certificates: ['a-cert'], held: ['a'] },
    'agent a-cert, agent a',
  ],
  ['no CertificateFile whose key is not there', { files: [file('b')], certificates: ['a-cert'] }, 'file b'],
  // These two orders are those that `ssh -v` of each release prints.
  ["the agent's own order in 10.2", { held: ['a', 'a-cert'], release: 1002 }, 'agent a, agent a-cert'],
  [
    "the agent's certificates first in 10.5",
    { held: ['a', 'a-cert'], release: 1005 },
    'agent a-cert, agent a',
  ],
  [
    'a public key alone only through the agent',
    { files: [file('a', 'absent'), file('b', 'absent')], held: ['b'] },
    'agent b',
  ],
  ['no locked key where nobody can unlock it', { files: [file('a', 'locked')] }, ''],
  ['a locked key where somebody can', { files: [file('a', 'locked')], prompter: PERSON }, 'file a'],
  [
    'past a locked key with no public key, which the password did not open',
    { files: [file('', 'locked'), file('a')], prompter: PASSWORD },
    'file a',
  ],
  ['past such a key with nobody to ask', { files: [file('', 'locked'), file('a')] }, 'file a'],
  ['past a file that is missing', { files: [file('', 'absent'), file('a')], prompter: PERSON }, 'file a'],
  [
    "the agent's copy of a key that native cannot read",
    { files: [file('a', 'foreign')], held: ['a'] },
    'agent a',
  ],
  ['a key that hides its public key', { files: [file('a', 'open', { hidesPublicKey: true })] }, 'file a'],
  ['no key that is too small', { held: ['rsa', 'a'], requiredrsasize: '2048' }, 'agent a'],
  [
    'no key that is not allowed',
    { held: ['a', 'rsa', 'token'], pubkeyacceptedalgorithms: 'rsa-sha2-512' },
    'agent rsa',
  ],
  [
    "what an old ssh's keyword allows",
    { held: ['a'], pubkeyacceptedalgorithms: undefined, pubkeyacceptedkeytypes: 'ssh-ed25519' },
    'agent a',
  ],
  [
    'nothing with PubkeyAuthentication off',
    { files: [file('', 'foreign')], held: ['a'], pubkeyauthentication: 'false' },
    '',
  ],
])('native offers %s', (_, given, order) => {
  const choice = arrange(given);
  expect([offered(choice), choice.doubt, choice.lacksHardwareKey]).toEqual([order, undefined, false]);
});

const ALL_TYPES = { pubkeyacceptedalgorithms: `ssh-ed25519,ssh-dss,${TOKEN}` };
test.each([
  [{ files: [file('a', 'foreign'), file('b')] }, 'foreign problem', 'file b'],
  [{ files: [file('', 'absent'), file('', 'foreign')] }, 'foreign problem', ''],
  [
    { files: [file('', 'absent'), file('', 'locked')], prompter: PERSON },
    'a locked key has no public key beside it',
    '',
  ],
  [
    { files: [file('a', 'open', { hidesPublicKey: true })], certificates: ['a-cert'] },
    'path has no public key to pair with its certificate',
    'file a-cert, file a',
  ],
  [{ held: ['broken', 'a'], release: 1005 }, 'a public key or certificate is malformed', 'agent a'],
  [{ held: ['dsa', 'broken'], ...ALL_TYPES }, 'a key of type ssh-dss', ''],
  [{ held: ['dsa', 'token', 'broken', 'a'], ...ALL_TYPES }, 'a hardware key', 'agent a'],
])('ssh might log in otherwise: %#', (given, doubt, order) => {
  const choice = arrange(given);
  expect([choice.doubt, offered(choice), choice.lacksHardwareKey]).toEqual([
    doubt,
    order,
    doubt === 'a hardware key',
  ]);
});

describe('a key that is offered', () => {
  const data = Buffer.from('data');

  test('has the algorithms that are allowed for its type', () => {
    expect(arrange({ held: ['rsa'] }).keys[0].algorithms).toEqual(['rsa-sha2-512', 'rsa-sha2-256']);
  });

  test.each([
    ['a', 'a'],
    ['a-cert', 'a-cert'],
  ])('as a certificate, where the agent holds %s, is signed by the agent with %s', async (held, signer) => {
    const agent = { sign: async (key, ...rest) => [nameOf(key), ...rest] };
    const [key] = arrange({ certificates: ['a-cert'], held: [held], agent }).keys;
    expect(await key.sign(data, 'ssh-ed25519')).toEqual([signer, data, 'ssh-ed25519']);
  });

  test('from a file is unlocked only to sign, and signs nothing if that fails', async () => {
    const privateKey = vi.fn().mockResolvedValueOnce(a.privateKey);
    const [key] = arrange({ files: [file('a', 'locked', { privateKey })], prompter: PERSON }).keys;
    expect(privateKey).not.toHaveBeenCalled();
    expect(verifiedAlgorithm(a.blob, data, await key.sign(data, 'ssh-ed25519'))).toBe('ssh-ed25519');
    expect(privateKey).toHaveBeenCalledWith(PERSON);
    expect(await key.sign(data, 'ssh-ed25519')).toBeUndefined();
  });
});

test('only a key file with no passphrase is open', () => {
  const { keys } = arrange({ files: [file('a'), file('b', 'locked')], held: ['c'], prompter: PASSWORD });
  expect(keys.map(({ isOpen }) => isOpen)).toEqual([false, true, false]);
});
