import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Deferred } from '../../../src/transport/connection.js';
import { Precedents } from '../../../src/transport/native/precedents.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => vi.useRealTimers());

const key = (name, { ms = 0, isOpen = false, signature = 'signed' } = {}) => ({
  publicKey: Buffer.from(name),
  isOpen,
  sign: vi.fn(async () => {
    vi.advanceTimersByTime(ms);
    return signature ?? undefined;
  }),
});
const at = (user = 'me', onRecord = 'one key', port = '22') => ({
  hostKey: { onRecord },
  settings: new Map(Object.entries({ user, port })),
});
const withKey = (identity, more) => ({ ...at(), keys: async () => ({ keys: [identity] }), ...more });
const withPassword = (password) => ({ ...at(), password, prompter: { ask: async () => password } });
const person = () => ({ ...at(), prompter: { ask: vi.fn(async () => 'typed') } });

const byKey = async ({ keys }) => ({ proof: await (await keys()).keys[0].sign(), factors: ['publickey'] });
const prompted =
  (...factors) =>
  async ({ prompter }) => ({ proof: await prompter.ask('Password:'), factors });
const byPrompt = prompted('password');
const byPush = async (route) => {
  await route.beforeConversation?.();
  return { factors: ['publickey', 'keyboard-interactive'] };
};

async function after(route, logIn) {
  const precedents = new Precedents();
  await precedents.atTurn(route, logIn).catch(() => {});
  return precedents;
}

test('nothing runs ahead before a first login', async () => {
  const logIn = vi.fn();
  await expect(new Precedents().ahead(withKey(key('a')), logIn)).rejects.toThrow(Deferred);
  expect(logIn).not.toHaveBeenCalled();
});

test.each([
  ['a key that signed at once', withKey(key('a', { ms: 49 })), byKey, true],
  ['an open key, however slow', withKey(key('a', { ms: 5000, isOpen: true })), byKey, true],
  ['a key that a person may have confirmed', withKey(key('a', { ms: 50 })), byKey, false],
  ['a key that did not sign', withKey(key('a', { signature: null })), byKey, false],
  ['an accepted password', withPassword('right'), byPrompt, true],
  [
    'a refused password',
    withPassword('wrong'),
    (route) => byPrompt(route).then(() => Promise.reject(new Error('no'))),
    false,
  ],
  ['a password that no host has asked for', withKey(key('a'), withPassword('untried')), byKey, false],
  [
    'a prompt that was not answered',
    { ...at(), password: 'x', prompter: { ask: async () => {} } },
    byPrompt,
    false,
  ],
  ['a refused password, and then a key', withPassword('wrong'), prompted('publickey'), false],
  ['a second factor that asked nothing here', withKey(key('a')), byPush, false],
  [
    'a password and such a factor',
    withPassword('right'),
    prompted('password', 'keyboard-interactive'),
    false,
  ],
  ['an answer that a person typed', person(), byPrompt, false],
  ['a login through a jump host', withKey(key('a'), { jump: {} }), byKey, false],
  ['a login through a proxy', withKey(key('a'), { proxyCommand: 'nc' }), byKey, false],
])('after %s', async (_, route, logIn, mayRunAhead) => {
  const precedents = await after(route, logIn);
  expect(precedents.mayRunAhead).toBe(mayRunAhead);
  if (mayRunAhead) expect((await precedents.ahead(route, logIn)).proof).toBe(route.password ?? 'signed');
});

test('another password waits for its turn, and no connection is made for it', async () => {
  const precedents = await after(withPassword('right'), byPrompt);
  const logIn = vi.fn();
  await expect(precedents.ahead(withPassword('other'), logIn)).rejects.toThrow(Deferred);
  expect([logIn.mock.calls, precedents.mayRunAhead]).toEqual([[], true]);
});

test('a key with no precedent is not asked to sign, and that ends the running ahead', async () => {
  const precedents = await after(withKey(key('a')), byKey);
  const other = key('b');
  await expect(precedents.ahead(withKey(other), byKey)).rejects.toThrow(Deferred);
  expect([other.sign.mock.calls, precedents.mayRunAhead]).toEqual([[], false]);
});

test('no person is asked ahead of a turn', async () => {
  const precedents = await after(withKey(key('a')), byKey);
  const route = person();
  await expect(precedents.ahead(route, byPrompt)).rejects.toThrow(Deferred);
  expect(route.prompter.ask).not.toHaveBeenCalled();
});

test('no second factor is begun ahead of a turn', async () => {
  const precedents = await after(withKey(key('a')), byKey);
  await expect(precedents.ahead(withKey(key('a')), byPush)).rejects.toThrow(Deferred);
});

test('the caller hears of a password that goes ahead', async () => {
  const [precedents, onPassword] = [await after(withPassword('right'), byPrompt), vi.fn()];
  await precedents.ahead(withPassword('right'), byPrompt, onPassword);
  expect(onPassword).toHaveBeenCalledOnce();
});

test('at one server, one new account at a time is tried', async () => {
  const precedents = await after(withKey(key('a')), byKey);
  const together = async (...places) => {
    const logins = places.map((place) => precedents.ahead(withKey(key('a'), place), byKey));
    return (await Promise.allSettled(logins)).map(({ status }) => status === 'fulfilled');
  };
  const [ann, bob] = [at('ann'), at('bob')];
  expect(await together(ann, ann, bob, at(), at('ann', 'other key'), at('ann', 'one key', '2222'))).toEqual([
    true,
    false,
    false,
    true,
    true,
    true,
  ]);
  expect(await together(ann, ann, bob, bob)).toEqual([true, true, true, false]);
});
