import { describe, expect, test } from 'vitest';
import {
  hostKeyOrder,
  isWeakerThanSshs,
  offeredAlgorithms,
} from '../../../src/transport/native/algorithms.js';
import { configLines } from '../../../src/transport/settings/config-lines.js';
import { settingsWith, verdictOf } from './fixtures.js';

const CHACHA = 'chacha20-poly1305@openssh.com';
const GCM = ['aes128-gcm@openssh.com', 'aes256-gcm@openssh.com'];
const CTR = ['aes128-ctr', 'aes192-ctr', 'aes256-ctr'];
const PLAIN_MACS = ['hmac-sha1', 'hmac-sha2-512', 'hmac-sha2-256'];
const ETM_MACS = PLAIN_MACS.map((name) => `${name}-etm@openssh.com`);
const UMAC = 'umac-128-etm@openssh.com';

describe('what native offers', () => {
  test("is what it has of the configuration's lists, in their order, but every key exchange", () => {
    const settings = settingsWith({
      kexalgorithms: 'curve25519-sha256,diffie-hellman-group14-sha256',
      hostkeyalgorithms: 'rsa-sha2-512,ssh-ed25519',
      ciphers: [...CTR, CHACHA, ...GCM].join(),
      macs: [...PLAIN_MACS, UMAC, ...ETM_MACS].join(),
    });
    expect(offeredAlgorithms(settings)).toEqual({
      kex: ['curve25519-sha256', 'diffie-hellman-group14-sha256'],
      hostKey: ['rsa-sha2-512', 'ssh-ed25519'],
      cipher: [...CTR, ...GCM],
      mac: [...PLAIN_MACS, ...ETM_MACS],
      compress: ['none', 'zlib@openssh.com'],
    });
  });

  test("has GCM first in place of ssh's old default, and compression first if that is asked for", () => {
    expect(
      offeredAlgorithms(settingsWith({ ciphers: [CHACHA, ...CTR, ...GCM].join(), compression: 'yes' })),
    ).toMatchObject({
      cipher: [...GCM, ...CTR],
      compress: ['zlib@openssh.com', 'none'],
    });
  });

  const WEAKER = 'native lacks the preferred cipher or MAC, and the next is weaker';
  test.each([
    [{ kexalgorithms: 'diffie-hellman-group14-sha256' }, 'native has none of the allowed kexalgorithms'],
    [{ ciphers: CHACHA }, 'native has none of the allowed ciphers'],
    [{ macs: UMAC }, 'native has none of the allowed macs'],
    [{ ciphers: `${CHACHA},aes128-ctr`, macs: 'hmac-sha1' }, WEAKER],
    [{ ciphers: 'aes256-ctr', macs: `${UMAC},hmac-sha1` }, WEAKER],
    [{ ciphers: `${CHACHA},${GCM}`, macs: 'hmac-sha1' }, 'native'],
    [{ ciphers: `${CHACHA},aes128-ctr`, macs: `${ETM_MACS}` }, 'native'],
    [{ ciphers: 'aes256-ctr', macs: 'hmac-sha2-256' }, 'native'],
  ])('with %j: %s', async (changes, verdict) => {
    expect(await verdictOf(() => offeredAlgorithms(settingsWith(changes)))).toBe(verdict);
  });
});

test.each([
  [[CHACHA, ...CTR], PLAIN_MACS, true],
  [CTR, [UMAC, ...PLAIN_MACS], true],
  [[CHACHA, ...GCM], PLAIN_MACS, false],
  [[CHACHA, ...CTR], ETM_MACS, false],
  [CTR, PLAIN_MACS, false],
])("against a server with %j and %j, native's link is the weaker: %s", (cipher, mac, isWeaker) => {
  const settings = settingsWith({
    ciphers: [CHACHA, ...GCM, ...CTR].join(),
    macs: [UMAC, ...ETM_MACS, ...PLAIN_MACS].join(),
  });
  expect(isWeakerThanSshs(settings, { cipher, mac })).toBe(isWeaker);
});

describe('host key algorithms', () => {
  const ED = 'ssh-ed25519';
  const RSA = 'rsa-sha2-512';
  const ED_CERT = 'ssh-ed25519-cert-v01@openssh.com';
  const RSA_CERT = 'rsa-sha2-512-cert-v01@openssh.com';
  const USUAL = [ED_CERT, RSA_CERT, ED, RSA];
  const RSA_FIRST = [RSA_CERT, RSA, ED_CERT, ED];
  const orderFor = (types, hasAuthority, lines) =>
    hostKeyOrder(settingsWith({ hostkeyalgorithms: USUAL.join() }, { lines }), new Set(types), hasAuthority);

  test.each([
    [[], false, USUAL],
    [[ED], false, USUAL],
    [['ssh-rsa'], false, RSA_FIRST],
    [['ssh-rsa'], true, [ED_CERT, RSA_CERT, RSA, ED]],
  ])('with %j on record, and an authority: %s', (types, hasAuthority, order) => {
    expect(orderFor(types, hasAuthority, [])).toEqual(order);
  });

  test.each([
    [`User me\nHostKeyAlgorithms ${USUAL}`, USUAL],
    ['HostKeyAlgorithms ssh-ed*,rsa-*', USUAL],
    [`HostKeyAlgorithms ^${ED_CERT}`, USUAL],
    ['HostKeyAlgorithms *,a-b', USUAL],
    [`HostKeyAlgorithms ${ED_CERT}`, RSA_FIRST],
    [`HostKeyAlgorithms ^${RSA}`, RSA_FIRST],
    ['HostKeyAlgorithms +ssh-rsa,*', RSA_FIRST],
    ['HostKeyAlgorithms -ssh-rsa,*', RSA_FIRST],
    ['Host *', RSA_FIRST],
  ])("keep the user's own order, if %j gave it", (config, order) => {
    expect(orderFor(['ssh-rsa'], false, configLines(config))).toEqual(order);
  });

  test('keep their order where the configuration could not be read', () => {
    expect(orderFor(['ssh-rsa'], false, undefined)).toEqual(USUAL);
  });
});
