// The link is a stand-in, so that a test can play the key exchange's part.
import { Socket } from 'node:net';
import { expect, test, vi } from 'vitest';
import { Handover } from '../../../src/transport/handover.js';
import { offeredAlgorithms } from '../../../src/transport/native/algorithms.js';
import { shakeHands } from '../../../src/transport/native/handshake.js';
import { newKey, settingsWith, verdictOf } from './fixtures.js';

vi.mock('../../../src/transport/native/link.js', () => ({
  Link: class {
    constructor(_stream, _settings, handshake) {
      this.handshake = handshake;
    }
  },
}));
vi.mock('../../../src/ssh/kem/ml-kem.js', async (original) => ({
  ...(await original()),
  mlKem: () => Promise.reject(new Error('no such module\nat some place')),
}));

const good = newKey();
const stranger = newKey();

function proofBy(key, signer = key) {
  const exchangeHash = Buffer.alloc(32, 1);
  return { algorithm: 'ssh-ed25519', hostKey: key.blob, signature: signer.sign(exchangeHash), exchangeHash };
}

function begin({ changes, stream = {}, canHandOver = true, software } = {}) {
  const settings = settingsWith(changes);
  const verify = vi.fn((key) => {
    if (!key.equals(good.blob)) throw new Handover('unknown');
  });
  const plan = { settings, algorithms: offeredAlgorithms(settings), hostKey: { verify }, canHandOver };
  const greeted = vi.fn();
  const shaking = shakeHands(stream, plan, { greeted });
  const { handshake } = shaking.link;
  if (software) handshake.identified(software);
  const provenSoFar = () => Promise.race([shaking.secured, Promise.resolve('nothing')]);
  return { ...shaking, handshake, verify, greeted, provenSoFar };
}

test('a link is secured only by a trusted key that has signed the exchange', async () => {
  const { handshake, provenSoFar } = begin();
  expect(() => handshake.verifyHost(proofBy(stranger))).toThrow('unknown');
  expect(() => handshake.verifyHost(proofBy(good, stranger))).toThrow('signature');
  handshake.secured();
  expect(await provenSoFar()).toBe('nothing');
  expect(handshake.verifyHost(proofBy(good))).toBe(true);
  handshake.secured();
  expect(await provenSoFar()).toEqual(proofBy(good));
});

test('a rekey must be signed by the first key', () => {
  const { handshake, verify } = begin();
  handshake.verifyHost(proofBy(good));
  expect(handshake.verifyHost(proofBy(good))).toBe(true);
  expect(() => handshake.verifyHost(proofBy(good, stranger))).toThrow('signature');
  expect(() => handshake.verifyHost(proofBy(stranger))).toThrow('the host key changed during a rekey');
  expect(verify).toHaveBeenCalledTimes(1);
});

test.each([
  ['yes', 'a socket', '192.0.2.1'],
  ['no', 'a socket', undefined],
  ['yes', 'a proxy', undefined],
])('with CheckHostIP %s over %s, the address to check is %s', (checkhostip, kind, address) => {
  const stream = Object.create(kind === 'a socket' ? Socket.prototype : null, {
    remoteAddress: { value: '192.0.2.1' },
  });
  const { handshake, verify } = begin({ changes: { checkhostip }, stream });
  handshake.verifyHost(proofBy(good));
  expect(verify).toHaveBeenCalledWith(good.blob, address);
});

test("the server's software is known once it has greeted us", () => {
  const { handshake, software, greeted } = begin();
  expect(software()).toBe('');
  handshake.identified('dropbear');
  expect([software(), greeted.mock.calls]).toEqual(['dropbear', [['dropbear']]]);
});

const FAULTY = 'this release of the server has a fault in Curve25519';
test.each([
  ['curve25519-sha256', 'OpenSSH_6.5', true, FAULTY],
  ['curve25519-sha256@libssh.org', 'OpenSSH_6.6p1', true, FAULTY],
  ['curve25519-sha256', 'OpenSSH_6.6.1', true, 'native'],
  ['curve25519-sha256', 'Not_OpenSSH_6.5', true, 'native'],
  ['curve25519-sha256', 'OpenSSH_6.5', false, 'native'],
  ['ecdh-sha2-nistp256', 'OpenSSH_6.5', true, 'native'],
  [
    'diffie-hellman-group14-sha256',
    'OpenSSH_9.2',
    true,
    'native lacks the key exchange diffie-hellman-group14-sha256',
  ],
])('%s with %s, where ssh can take over: %s', async (name, software, canHandOver, verdict) => {
  const { handshake } = begin({ software, canHandOver });
  expect(await verdictOf(() => handshake.keyExchange(name))).toBe(verdict);
});

test('a key exchange that cannot be loaded is left to ssh, and not replaced by a weaker one', async () => {
  const { handshake } = begin();
  expect(await verdictOf(() => handshake.keyExchange('mlkem768x25519-sha256').offer())).toBe(
    'the key exchange mlkem768x25519-sha256 cannot be loaded: no such module',
  );
});

const STRONG = { cipher: ['aes128-gcm@openssh.com'], mac: ['hmac-sha2-256'] };
const WEAK = { cipher: ['chacha20-poly1305@openssh.com', 'aes128-ctr'], mac: ['hmac-sha2-256'] };
test.each([
  [[STRONG, STRONG], true, 'native'],
  [[STRONG, WEAK], true, "native lacks the server's best cipher or MAC, and the next is weaker"],
  [[WEAK, WEAK], false, 'native'],
])(
  "a link that would be weaker than ssh's in either direction is left to ssh: %#",
  async (directions, canHandOver, verdict) => {
    const ciphers = 'chacha20-poly1305@openssh.com,aes128-gcm@openssh.com,aes128-ctr';
    const { handshake } = begin({ changes: { ciphers }, canHandOver });
    expect(await verdictOf(() => handshake.offered(...directions))).toBe(verdict);
  },
);
