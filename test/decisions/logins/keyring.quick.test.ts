// The agents are stand-ins: `agents` says which keys the one at each path holds.
import { chmodSync, writeFileSync } from 'node:fs';
import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { encode } from '../../../src/ssh/wire.js';
import { Agents } from '../../../src/transport/native/agents.js';
import { Keyring } from '../../../src/transport/native/keyring.js';
import { cleanUp } from '../../lab/scratch.js';
import { certificateOf, newKey, settingsWith, textOf, verdictOf } from '../trust/fixtures.js';
import { opensshText, pemText, savedKey } from './key-files.js';

const key = newKey();
const other = newKey();
const certificate = certificateOf(key, other);
const TEXT = opensshText(key);
const SESSION = { hostKey: 'host key' };
const ADDS = 'ssh adds the key to your agent';
let agents;
let done;

beforeEach(() => {
  agents = {};
  done = vi.fn();
  vi.stubEnv('SSH_AUTH_SOCK', '/usual');
  vi.stubEnv('OWN_AGENT', '/own');
  vi.spyOn(Agents.prototype, 'keysAt').mockImplementation(
    async (path) => agents[path] && { agent: {}, keys: agents[path], done },
  );
});
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});
afterAll(cleanUp);

async function keysFor(changes, canHandOver = true) {
  const plan = await new Keyring(undefined, canHandOver).planFor(settingsWith(changes));
  return plan(SESSION);
}
const blobsOf = ({ keys }) => keys.map(({ publicKey }) => publicKey);

describe('the agent', () => {
  test.each([
    [undefined, '/usual'],
    ['SSH_AUTH_SOCK', '/usual'],
    ['$OWN_AGENT', '/own'],
    ['/of/%h', '/of/host'],
    ['/of/$OWN_AGENT', '/of/$OWN_AGENT'],
    ['$OWN_AGENT/below', '$OWN_AGENT/below'],
    ['$UNSET_AGENT', undefined],
    ['none', undefined],
  ])('of IdentityAgent %s is at %s', async (identityagent, path) => {
    await keysFor({ identityagent });
    expect(vi.mocked(Agents.prototype.keysAt).mock.calls.at(-1)).toEqual(path && [path, SESSION]);
  });

  test.each([
    ['no', true, undefined],
    ['yes', true, '/own'],
    ['/second', true, '/second'],
    ['yes', false, undefined],
  ])('with ForwardAgent %s, where ours lives: %s, is lent from %s', async (forwardagent, lives, path) => {
    if (lives) agents['/own'] = [];
    const keys = await keysFor({ forwardagent, identityagent: '/own' });
    keys.done();
    expect([keys.forwardedAgent, done.mock.calls.length]).toEqual([path, Number(lives)]);
  });

  test('is let go when the keyring is closed', () => {
    const close = vi.spyOn(Agents.prototype, 'close');
    new Keyring().close();
    expect(close).toHaveBeenCalled();
  });
});

describe('a certificate', () => {
  test.each([
    ['beside the key', 'key-cert.pub', undefined, [key.blob, certificate]],
    ['that is named', 'key.named', '.named', [certificate, key.blob]],
    ['that is named without its .pub', 'key.named.pub', '.named', [certificate, key.blob]],
    ['beside the key, where another is named', 'key-cert.pub', '.missing', [key.blob]],
    ['beside the key, where none is named', 'key-cert.pub', 'none', [key.blob, certificate]],
  ])('%s', async (_, name, suffix, offered) => {
    const identityfile = savedKey({ key: TEXT, [name]: textOf(certificate) });
    const certificatefile = suffix?.startsWith('.') ? identityfile + suffix : suffix;
    expect(blobsOf(await keysFor({ identityfile, certificatefile }))).toEqual(offered);
  });
});

describe('a key that native cannot use', () => {
  const TOKEN = 'sk-ssh-ed25519@openssh.com';

  test.each([
    [{}, true, /others can read it/],
    [{}, false, /^native$/],
    [{ preferredauthentications: 'password' }, true, /^native$/],
  ])('with %j, where ssh can take over: %s', async (changes, canHandOver, verdict) => {
    const settings = settingsWith({ identityfile: savedKey({ key: TEXT }, 0o644), ...changes });
    expect(await verdictOf(() => new Keyring(undefined, canHandOver).planFor(settings))).toMatch(verdict);
  });

  test('is never done without if it is a hardware key', async () => {
    agents['/usual'] = [encode(TOKEN, 'key', 'ssh:'), key.blob];
    const verdict = await verdictOf(() =>
      keysFor({ pubkeyacceptedalgorithms: `ssh-ed25519,${TOKEN}` }, false),
    );
    expect([verdict, done.mock.calls.length]).toEqual(['a hardware key', 1]);
  });

  test('is noticed at the login, and from then on before a connection', async () => {
    const settings = settingsWith({ identityfile: savedKey({ key: TEXT }) });
    const keyring = new Keyring(undefined, true);
    await keyring.planFor(settings);
    chmodSync(settings.get('identityfile'), 0o644);
    const plan = await keyring.planFor(settings);
    await expect(plan(SESSION)).rejects.toThrow('others can read it');
    await expect(keyring.planFor(settings)).rejects.toThrow('others can read it');
  });

  test.each(['identityfile', 'certificatefile'])(
    'is looked for at each host where %s has a token',
    async (keyword) => {
      const path = savedKey({ 'key.second': 'ssh-ed25519 AAAA/w==' });
      const settings = settingsWith({ [keyword]: [path, `${path}.%h`] });
      const keyring = new Keyring(undefined, true);
      await keyring.planFor(settings);
      await expect(keyring.planFor(settings.with({ hostname: 'second' }))).rejects.toThrow('malformed');
    },
  );
});

describe('with AddKeysToAgent', () => {
  const adding = () => ({ identityfile: savedKey({ key: TEXT }), addkeystoagent: 'true' });

  test.each([
    ['is empty', [], {}, true, ADDS],
    ['is empty, and there is no ssh', [], {}, false, 'native'],
    ['is empty, and the setting is off', [], { addkeystoagent: 'false' }, true, 'native'],
    ['is empty, and there is no key', [], { identityfile: 'none' }, true, 'native'],
    ['has the key', [key.blob], {}, true, 'native'],
    ['is not there', undefined, {}, true, 'native'],
  ])('where the agent %s', async (_, held, changes, canHandOver, verdict) => {
    agents['/usual'] = held;
    expect(await verdictOf(() => keysFor({ ...adding(), ...changes }, canHandOver))).toBe(verdict);
  });

  test('a key on disk is left to ssh only once the host wants it', async () => {
    agents['/usual'] = [other.blob];
    const { keys } = await keysFor(adding());
    expect(keys.map(({ publicKey }) => publicKey)).toEqual([other.blob, key.blob]);
    // An open key would be signed with before the host has said that it wants it.
    expect(keys[1].isOpen).toBe(false);
    expect(await verdictOf(() => keys[1].sign())).toBe(ADDS);
  });
});

test('a key is unlocked once for all logins, and read again when it is replaced', async () => {
  const ecdsa = newKey('ecdsa');
  const identityfile = savedKey({ key: pemText(ecdsa, 'phrase', 'sec1') });
  const prompter = { attempts: 1, hasOneAnswer: true, ask: vi.fn(async () => 'phrase') };
  const plan = await new Keyring('phrase', true).planFor(settingsWith({ identityfile }), prompter);
  for (const _ of [1, 2]) {
    const { keys } = await plan(SESSION);
    expect(await keys[0].sign(Buffer.of(), 'ecdsa-sha2-nistp256')).toBeInstanceOf(Buffer);
  }
  expect(prompter.ask).toHaveBeenCalledTimes(1);
  writeFileSync(identityfile, TEXT);
  expect(blobsOf(await plan(SESSION))).toEqual([key.blob]);
});

test("the fingerprint changes with a key, a certificate and the agent's keys", async () => {
  const path = savedKey({});
  const settings = settingsWith({ identityfile: path });
  const keyring = new Keyring(undefined, true);
  const fingerprints = [await keyring.fingerprint(settings)];
  writeFileSync(path, TEXT, { mode: 0o600 });
  fingerprints.push(await keyring.fingerprint(settings));
  writeFileSync(`${path}-cert.pub`, textOf(certificate));
  fingerprints.push(await keyring.fingerprint(settings));
  agents['/usual'] = [other.blob];
  fingerprints.push(await keyring.fingerprint(settings));
  expect([new Set(fingerprints).size, await keyring.fingerprint(settings)]).toEqual([4, fingerprints[3]]);
});
