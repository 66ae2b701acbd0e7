import { chmodSync, writeFileSync } from 'node:fs';
import ssh2 from 'ssh2';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { publicKeyOf } from '../../../src/ssh/keys.js';
import { localUser } from '../../../src/support/local-user.js';
import { KeyFile, readPublicKey, stampOf } from '../../../src/transport/native/key-file.js';
import { cleanUp } from '../../lab/scratch.js';
import { newKey } from '../trust/fixtures.js';
import { opensshText, pemText, savedKey } from './key-files.js';

vi.mock('../../../src/support/local-user.js', () => ({
  localUser: vi.fn(() => ({ uid: process.getuid() })),
}));
afterAll(cleanUp);

const ed25519 = newKey();
const ecdsa = newKey('ecdsa');
const OPEN = opensshText(ed25519);
const LOCKED_PEM = pemText(ecdsa, 'phrase', 'sec1');
const answering = (attempts, ...answers) => ({ attempts, ask: vi.fn(async () => answers.shift()) });

async function opens(file, prompter) {
  const key = await file.privateKey(prompter);
  return key !== undefined && publicKeyOf(key).equals(file.publicKey);
}

test.each([
  ['nothing', {}, 'absent', undefined, false],
  ['a public key beside nothing', { 'key.pub': ed25519.text }, 'absent', ed25519, false],
  ['a public key', { key: ed25519.text }, 'absent', ed25519, false],
  ["a key in OpenSSH's format", { key: OPEN }, 'open', ed25519, false],
  ['the same, locked', { key: opensshText(ed25519, 'aes256-ctr') }, 'locked', ed25519, false],
  ['PKCS8', { key: pemText(ecdsa) }, 'open', ecdsa, true],
  ['PKCS8 with its public key', { key: pemText(ecdsa), 'key.pub': ecdsa.text }, 'open', ecdsa, false],
  ['locked PEM', { key: LOCKED_PEM }, 'locked', undefined, true],
])('a file that holds %s', async (_, files, state, key, hidesPublicKey) => {
  const file = new KeyFile(savedKey(files), undefined);
  expect(file).toMatchObject({ state, publicKey: key?.blob, hidesPublicKey, problem: '' });
  expect(await opens(file)).toBe(state === 'open');
});

test.each([
  [OPEN, 0o640, 'others can read it'],
  [OPEN, 0o604, 'others can read it'],
  [opensshText(ed25519, 'chacha20-poly1305@openssh.com'), 0o600, 'it is encrypted with ChaCha20'],
  [pemText(ed25519), 0o600, 'only some releases of ssh read Ed25519 in PKCS8'],
  ['words', 0o600, 'its format is not known'],
  [`words\n${OPEN}`, 0o600, 'its format is not known'],
  [OPEN.replaceAll('\n', '\r\n'), 0o600, 'its format is not known'],
])('a key is left to ssh: %#', async (text, mode, why) => {
  const path = savedKey({ key: text }, mode);
  const file = new KeyFile(path, undefined);
  expect(file).toMatchObject({ state: 'foreign', problem: `native cannot use the key ${path}: ${why}` });
  const prompter = answering(1, 'phrase');
  expect([await opens(file, prompter), prompter.ask.mock.calls]).toEqual([false, []]);
});

test("as in ssh, the mode of another account's key does not matter", () => {
  vi.mocked(localUser).mockReturnValueOnce({ uid: -1 });
  expect(new KeyFile(savedKey({ key: OPEN }, 0o644), undefined).state).toBe('open');
});

test("a key does not sign for another key's public half", async () => {
  const file = new KeyFile(savedKey({ key: OPEN, 'key.pub': ecdsa.text }), undefined);
  expect([file.publicKey, await file.privateKey()]).toEqual([ecdsa.blob, undefined]);
});

describe('a locked key', () => {
  test.each([
    [['phrase'], 1, true],
    [['wrong', 'phrase'], 2, true],
    [['wrong', 'wrong', 'phrase'], 2, false],
    [['', 'phrase'], 1, false],
    [[undefined, 'phrase'], 1, false],
  ])(
    'with the answers %j is asked for %d times, for all hosts, and opens: %s',
    async (answers, times, isOpened) => {
      const path = savedKey({ key: LOCKED_PEM, 'key.pub': ecdsa.text });
      const file = new KeyFile(path, undefined);
      const prompter = answering(2, ...answers);
      expect([await opens(file, prompter), await opens(file, prompter)]).toEqual([isOpened, isOpened]);
      expect(prompter.ask.mock.calls).toEqual(Array(times).fill([`Enter passphrase for key '${path}': `]));
    },
  );

  test('in PEM gets its public key from the passphrase that we were given, and else signs nothing', async () => {
    const path = savedKey({ key: LOCKED_PEM });
    expect(new KeyFile(path, 'phrase')).toMatchObject({ state: 'locked', publicKey: ecdsa.blob });
    expect(await new KeyFile(path, 'wrong').privateKey(answering(1, 'phrase'))).toBeUndefined();
  });

  // bcrypt runs in JavaScript, which takes seconds on a busy machine.
  test("in OpenSSH's format opens with its passphrase", { timeout: 120_000 }, async () => {
    const pair = ssh2.utils.generateKeyPairSync('ecdsa', {
      bits: 256,
      passphrase: 'phrase',
      cipher: 'aes256-ctr',
      rounds: 1,
    });
    const file = new KeyFile(savedKey({ key: pair.private }), undefined);
    expect(await opens(file, answering(1, 'phrase'))).toBe(true);
  });
});

test.each([
  ['ssh-ed25519 AAAAkey1 comment', true],
  ['# note\n \tecdsa-sha2-nistp256 \t AAAAkey1', true],
  ['sk-ssh-ed25519@openssh.com AAAAkey1', true],
  ['# ssh-ed25519 AAAAkey1', false],
  ['ssh-ed25519 key1', false],
])('%j is a public key: %s', (text, isOne) => {
  expect(readPublicKey(savedKey({ key: text }))?.toString('base64')).toBe(isOne ? 'AAAAkey1' : undefined);
});

test("a key's stamp changes with its text, its mode and its public half, and no device is read for it", () => {
  const path = savedKey({});
  const changes = [
    () => {},
    () => writeFileSync(path, 'one', { mode: 0o600 }),
    () => writeFileSync(path, 'two'),
    () => chmodSync(path, 0o400),
    () => writeFileSync(`${path}.pub`, ''),
  ];
  const stamps = changes.map((change) => {
    change();
    return stampOf(path);
  });
  expect([new Set(stamps).size, stampOf(path)]).toEqual([changes.length, stamps.at(-1)]);
  expect(stampOf('/dev/null')).toContain('special');
});
