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
const withKey = (identity, more) => ({ keys: async () => ({ keys: [identity] }), ...more });
const withPassword = (password) => ({ password, prompter: { ask: async () => password } });
const person = () => ({ prompter: { ask: vi.fn(async () => 'typed') } });

const byKey = async ({ keys }) => (await keys()).keys[0].sign();
const byPrompt = ({ prompter }) => prompter.ask('Password:');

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
  ['a prompt that was not answered', { password: 'x', prompter: { ask: async () => {} } }, byPrompt, false],
  ['an answer that a person typed', person(), byPrompt, false],
  ['a login through a jump host', withKey(key('a'), { jump: {} }), byKey, false],
  ['a login through a proxy', withKey(key('a'), { proxyCommand: 'nc' }), byKey, false],
])('after %s', async (_, route, logIn, mayRunAhead) => {
  const precedents = await after(route, logIn);
  expect(precedents.mayRunAhead).toBe(mayRunAhead);
  if (mayRunAhead) expect(await precedents.ahead(route, logIn)).toBe(route.password ?? 'signed');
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
