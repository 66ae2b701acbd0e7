import { writeFileSync } from 'node:fs';
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { HostKeys, verifyProof } from '../../../src/transport/native/host-keys.js';
import { KnownHosts } from '../../../src/transport/native/known-hosts.js';
import { cleanUp, scratch } from '../../lab/scratch.js';
import { certificateOf, hashed, newKey, settingsWith, textOf, verdictOf } from './fixtures.js';

afterAll(cleanUp);
afterEach(() => vi.restoreAllMocks());

const good = newKey();
const stranger = newKey();
const authority = newKey();
const ecdsa = newKey('ecdsa');
const rsa = newKey('rsa');
const directory = scratch({ other: `other ${stranger.text}\n` });
const KNOWN = `host ${good.text}`;
const TRUSTING = `@cert-authority host ${authority.text}`;
const UNKNOWN = 'no host key is known for host';
const CHANGED = 'the host key of host has changed';
const REVOKED = 'the host key of host is revoked';
const CHECKS_IP = { checkhostip: 'yes' };
const UNCHECKED = { stricthostkeychecking: 'false', userknownhostsfile: '/dev/null' };

/** Settings whose second known_hosts file has these lines. */
function knowing(lines, changes = {}) {
  writeFileSync(`${directory}/known`, lines);
  return settingsWith({ globalknownhostsfile: `${directory}/other ${directory}/known`, ...changes });
}

const verify = (hostKey, settings, address = '192.0.2.1') =>
  new HostKeys().checkFor(settings, false).verify(hostKey, address);

describe('a plain key', () => {
  test.each([
    ['known', KNOWN, {}, 'native'],
    ['known beside an old one', `host ${stranger.text}\n${KNOWN}`, {}, 'native'],
    ['known with its port', `[host]:2 ${good.text}`, { port: '2' }, 'native'],
    ['known for the usual port', KNOWN, { port: '2' }, 'native'],
    ['known by its alias', `name ${good.text}`, { hostkeyalias: 'name', port: '2' }, 'native'],
    [
      'known by its alias only with a port',
      `[name]:2 ${good.text}`,
      { hostkeyalias: 'name', port: '2' },
      'no host key is known for name',
    ],
    ['known, but not by its alias', KNOWN, { hostkeyalias: 'name' }, 'no host key is known for name'],
    ['known for another port', `[host]:3 ${good.text}`, { port: '2' }, 'no host key is known for [host]:2'],
    [
      'known for the usual port, where its own has another',
      `${KNOWN}\n[host]:2 ${stranger.text}`,
      { port: '2' },
      'the host key of [host]:2 has changed',
    ],
    [
      'known for the usual port, where its own has an authority',
      `${KNOWN}\n@cert-authority [host]:2 ${authority.text}`,
      { port: '2' },
      'native',
    ],
    ['unknown', '', {}, UNKNOWN],
    ['known only as an authority', `@cert-authority host ${good.text}`, {}, UNKNOWN],
    ['changed', `host ${stranger.text}`, {}, CHANGED],
    ['changed, beside an authority', `host ${stranger.text}\n${TRUSTING}`, {}, CHANGED],
    ['revoked', `${KNOWN}\n@revoked * ${good.text}`, {}, REVOKED],
    ['known for its address too', `host,192.0.2.1 ${good.text}`, CHECKS_IP, 'native'],
    ['unknown for its address', KNOWN, CHECKS_IP, 'this host key is not known for 192.0.2.1'],
    ['unchecked', '', UNCHECKED, 'native'],
    ['unchecked, but revoked', `@revoked * ${good.text}`, UNCHECKED, REVOKED],
    ['unchecked, but changed in a global file', `host ${stranger.text}`, UNCHECKED, CHANGED],
    [
      'unchecked, where ssh would record it',
      '',
      { ...UNCHECKED, userknownhostsfile: `${directory}/other` },
      UNKNOWN,
    ],
    ['checked, with no file', '', { userknownhostsfile: '/dev/null' }, UNKNOWN],
    [
      'known, where a file is missing',
      KNOWN,
      { userknownhostsfile: `${directory}/no ${directory}/other/no` },
      'native',
    ],
  ])('that is %s', async (_, lines, changes, verdict) => {
    expect(await verdictOf(() => verify(good.blob, knowing(lines, changes)))).toBe(verdict);
  });

  test('behind a proxy has no address to be checked for', () => {
    const check = new HostKeys().checkFor(knowing(KNOWN, CHECKS_IP), false);
    expect(() => check.verify(good.blob, undefined)).not.toThrow();
  });

  test.each([
    ['1024', 'native'],
    ['2048', 'the host key is too small'],
  ])('of 1024 bits, where %s are required', async (requiredrsasize, verdict) => {
    expect(await verdictOf(() => verify(rsa.blob, knowing(`host ${rsa.text}`, { requiredrsasize })))).toBe(
      verdict,
    );
  });

  test.each([
    ['', 'unknown-host-key'],
    [`host ${stranger.text}`, 'changed-host-key'],
    [`${KNOWN}\n@revoked * ${good.text}`, 'revoked-host-key'],
  ])('that is refused has a cause: %#', (lines, kind) => {
    expect(() => verify(good.blob, knowing(lines))).toThrow(expect.objectContaining({ cause: { kind } }));
  });
});

describe('before any connection', () => {
  test('an unknown host, or a file that cannot be read, is left to ssh', async () => {
    const verdictOn = (settings) => verdictOf(() => new HostKeys().checkFor(settings, false));
    expect(await verdictOn(knowing(''))).toBe(UNKNOWN);
    expect(await verdictOn(knowing(KNOWN, { userknownhostsfile: directory }))).toBe(
      `cannot read ${directory}: Is a directory`,
    );
  });

  test.each([
    [`host ${rsa.text}`, rsa.text, ['rsa-sha2-512']],
    [`host ${ecdsa.text}\nhost ${rsa.text}`, ecdsa.text, ['ecdsa-sha2-nistp256', 'rsa-sha2-512']],
    [`host ${rsa.text}\n${TRUSTING}`, rsa.text, ['ssh-ed25519-cert-v01@openssh.com', 'rsa-sha2-512']],
  ])('what is on record is asked for first: %#', (lines, onRecord, first) => {
    const check = new HostKeys().checkFor(knowing(lines), false);
    expect([check.onRecord, check.algorithms.slice(0, first.length)]).toEqual([onRecord, first]);
  });
});

describe('a certificate', () => {
  const NOW = 1_000_000;
  const fault = (what) => `the host certificate of host ${what}`;
  const forged = { signer: stranger };

  test.each([
    ['is sound', {}, TRUSTING, 'native'],
    ['names other hosts too', { names: ['other', 'host'] }, TRUSTING, 'native'],
    ['has just begun', { after: NOW }, TRUSTING, 'native'],
    ['is about to end', { before: NOW + 1 }, TRUSTING, 'native'],
    ['is about to begin', { after: NOW + 1 }, TRUSTING, fault('is not valid yet')],
    ['has just ended', { before: NOW }, TRUSTING, fault('has expired')],
    ['has ended, though its key is known', { before: NOW }, `${TRUSTING}\n${KNOWN}`, fault('has expired')],
    ['is forged', forged, TRUSTING, fault('has a signature that native cannot confirm')],
    ["is a user's", { kind: 1 }, TRUSTING, fault("is a user's")],
    ['names another host', { names: ['other'] }, TRUSTING, fault('does not name it')],
    ['names no host', { names: [] }, TRUSTING, fault('does not name it')],
    ['names a wildcard', { names: ['*'] }, TRUSTING, fault('does not name it')],
    ['has an option', { options: 'x' }, TRUSTING, fault('has critical options')],
    ['is from another authority', {}, `@cert-authority host ${stranger.text}`, UNKNOWN],
    ['is from a key that is no authority', {}, `host ${authority.text}`, CHANGED],
    ['is from a revoked authority', {}, `${TRUSTING}\n@revoked * ${authority.text}`, REVOKED],
    ['has a revoked key', {}, `${TRUSTING}\n@revoked * ${good.text}`, REVOKED],
    ['has a known key', { names: ['other'] }, KNOWN, 'native'],
    [
      'has a known key, but is forged',
      forged,
      KNOWN,
      'native cannot confirm the signature on the host certificate of host',
    ],
  ])('that %s', async (_, changes, lines, verdict) => {
    vi.spyOn(Date, 'now').mockReturnValue(NOW * 1000);
    expect(await verdictOf(() => verify(certificateOf(good, authority, changes), knowing(lines)))).toBe(
      verdict,
    );
  });

  test.each([
    [authority, TRUSTING, { port: '2' }, 'native'],
    [authority, TRUSTING, { hostkeyalias: 'host', hostname: 'other' }, 'native'],
    [
      authority,
      TRUSTING,
      { casignaturealgorithms: 'rsa-sha2-512' },
      fault('is signed with ssh-ed25519, which is not allowed'),
    ],
    [
      rsa,
      `@cert-authority * ${rsa.text}`,
      { requiredrsasize: '2048' },
      fault('is signed with too small a key'),
    ],
    [authority, KNOWN, CHECKS_IP, 'this host key is not known for 192.0.2.1'],
    [
      authority,
      KNOWN,
      { hostkeyalgorithms: 'ssh-ed25519-cert-v01@openssh.com' },
      'no trusted authority signed the host certificate of host',
    ],
  ])('is judged by the settings: %#', async (signer, lines, changes, verdict) => {
    expect(await verdictOf(() => verify(certificateOf(good, signer), knowing(lines, changes)))).toBe(verdict);
  });
});

describe("a host's signature", () => {
  const exchangeHash = Buffer.alloc(32, 1);
  const CERTIFIED = 'ssh-ed25519-cert-v01@openssh.com';
  test.each([
    ['as agreed', 'rsa-sha2-512', rsa.blob, rsa.sign(exchangeHash), true],
    ['by a certified key', CERTIFIED, certificateOf(good, authority), good.sign(exchangeHash), true],
    ['with a weaker hash', 'rsa-sha2-512', rsa.blob, rsa.sign(exchangeHash, 'ssh-rsa'), false],
    ['with no certificate, where one was agreed', CERTIFIED, good.blob, good.sign(exchangeHash), false],
    ['by another key', 'ssh-ed25519', good.blob, stranger.sign(exchangeHash), false],
    ['of another exchange', 'ssh-ed25519', good.blob, good.sign(Buffer.alloc(32)), false],
  ])('%s', async (_, algorithm, hostKey, signature, proves) => {
    expect(await verdictOf(() => verifyProof({ algorithm, hostKey, signature, exchangeHash }))).toBe(
      proves ? 'native' : "native cannot confirm the host's signature",
    );
  });
});

describe('among many hashed lines', () => {
  const line = (name, key) => `${hashed(name)} ${key.text}`;

  /** The files count as 5,000 hashed lines in all, and so many hosts have been looked up in them. */
  function afterLookUps(count, lines, changes) {
    vi.spyOn(KnownHosts.prototype, 'hashedLines', 'get').mockReturnValue(2500);
    const settings = knowing(`${line('usual', good)}\n${line('odd', rsa)}\n${lines}`, changes);
    const hostKeys = new HostKeys();
    const checkOf = (hostname, mayGuess = true) => hostKeys.checkFor(settings.with({ hostname }), mayGuess);
    for (let done = 0; done < count; done++) checkOf('usual');
    const isGuessed = (mayGuess) => checkOf('usual', mayGuess).onRecord === '';
    return { checkOf, isGuessed };
  }

  test('the look-up is put off only once it has grown costly, and where that is allowed', () => {
    expect(afterLookUps(2, '').isGuessed()).toBe(false);
    expect(afterLookUps(3, '').isGuessed()).toBe(true);
    expect(afterLookUps(3, '').isGuessed(false)).toBe(false);
  });

  test('a host whose own files hold no hashed line is looked up', () => {
    const { isGuessed } = afterLookUps(3, '');
    vi.restoreAllMocks();
    vi.spyOn(KnownHosts.prototype, 'hashedLines', 'get').mockReturnValue(0);
    expect(isGuessed()).toBe(false);
  });

  test('one host with another type of key ends the guessing for good', () => {
    const { checkOf, isGuessed } = afterLookUps(0, '');
    checkOf('odd');
    expect([isGuessed(), isGuessed(), isGuessed(), isGuessed()]).toEqual([false, false, false, false]);
  });

  const certificate = certificateOf(good, authority);
  test.each([
    ['known', good.blob, line('host', good), 'native', true],
    ['certified', certificate, TRUSTING, 'native', true],
    ['known, in a certificate', certificate, line('host', good), 'native', true],
    ['revoked', good.blob, `${line('host', good)}\n@revoked * ${textOf(certificate)}`, REVOKED, true],
    ['changed', good.blob, line('host', stranger), CHANGED, true],
    ['unknown, though others have it', good.blob, '', UNKNOWN, false],
    [
      'of a type not on record',
      good.blob,
      line('host', ecdsa),
      'ssh would ask host for another type of host key',
      false,
    ],
  ])('a guessed host shows a key that is %s', async (_, hostKey, lines, verdict, goesOn) => {
    const { checkOf, isGuessed } = afterLookUps(3, lines);
    const check = checkOf('host');
    expect(check.algorithms).toEqual(settingsWith().list('hostkeyalgorithms'));
    expect([await verdictOf(() => check.verify(hostKey)), isGuessed()]).toEqual([verdict, goesOn]);
  });

  test('a trusted authority costs no look-up by name', () => {
    const check = afterLookUps(3, TRUSTING).checkOf('host');
    const lookUp = vi.spyOn(KnownHosts.prototype, 'keysFor');
    check.verify(certificate);
    expect(lookUp).not.toHaveBeenCalled();
  });

  test('a known key costs no look-up by name, and its address is still checked', async () => {
    const check = afterLookUps(3, line('host', good), CHECKS_IP).checkOf('host');
    const lookUp = vi.spyOn(KnownHosts.prototype, 'keysFor');
    expect(await verdictOf(() => check.verify(good.blob, '192.0.2.1'))).toContain('not known for 192.0.2.1');
    check.verify(certificate);
    expect(lookUp).not.toHaveBeenCalled();
  });
});
