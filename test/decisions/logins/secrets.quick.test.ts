import { describe, expect, test, vi } from 'vitest';
import { FOR_A_KEY } from '../../../src/support/password-prompt.js';
import { capture } from '../../../src/transport/capture.js';
import { Handover } from '../../../src/transport/handover.js';
import { LinkDown } from '../../../src/transport/native/link.js';
import { loginFailure } from '../../../src/transport/native/login-failure.js';
import { prompterFor } from '../../../src/transport/native/prompter.js';
import { AskpassAnswers } from '../../../src/transport/openssh/askpass-answers.js';
import { settingsWith } from '../trust/fixtures.js';

vi.mock('../../../src/transport/capture.js', () => ({ capture: vi.fn() }));

const ASKPASS = { SSH_ASKPASS: 'ask', SSH_ASKPASS_REQUIRE: 'force' };
const { signal } = new AbortController();

describe('a password that we were given', () => {
  test.each([
    ["me@host's password: ", true],
    ["Enter passphrase for key 'k': ", true],
    ['(me@host) Password: ', true],
    ['(me@host) 密码： ', true],
    ['(me@host) Пароль: ', true],
    ['(me@host) Senha: ', true],
    ['(me@host) Новый пароль: ', false],
    ['(me@host) 验证码： ', false],
    ['(me@host) New password: ', false],
    ['(me@host) Verification code: ', false],
  ])('answers %j: %s', async (prompt, answers) => {
    const prompter = prompterFor('secret', settingsWith(), ASKPASS, signal);
    expect(prompter).toMatchObject({ attempts: 1, hasOneAnswer: true });
    expect(await prompter.ask(prompt)).toBe(answers ? 'secret' : undefined);
  });
});

describe("the user's own SSH_ASKPASS", () => {
  test.each([
    [{}, {}],
    [{ SSH_ASKPASS: 'ask' }, {}],
    [ASKPASS, { batchmode: 'yes' }],
  ])('is not asked with %j and %j', (env, changes) => {
    expect(prompterFor(undefined, settingsWith(changes), env, signal)).toBeUndefined();
  });

  test.each([
    ['its first line', async () => ({ ok: true, stdout: 'typed\r\nmore\n' }), 'typed'],
    ['nothing if it fails', async () => ({ ok: false, stdout: 'typed\n' }), undefined],
    ['nothing if it cannot be run', () => Promise.reject(new Error('ENOENT')), undefined],
  ])('gives %s', async (_, program, answer) => {
    vi.mocked(capture).mockImplementation(program);
    const prompter = prompterFor(undefined, settingsWith({ numberofpasswordprompts: '2' }), ASKPASS, signal);
    expect(prompter).toMatchObject({ attempts: 2, hasOneAnswer: false });
    expect(await prompter.ask('Code: ')).toBe(answer);
    expect(capture).toHaveBeenLastCalledWith('ask', ['Code: '], { env: ASKPASS, signal });
  });
});

test.each([
  [{ password: 'shared', passphrase: 'phrase' }, 'phrase', 'shared'],
  [{ password: 'shared' }, 'shared', 'shared'],
  [{ passphrase: 'phrase' }, 'phrase', undefined],
  [{}, undefined, undefined],
])('with %j, ssh is told %j for a key, and %j for a host with no ticket', (secrets, forKey, forOthers) => {
  const answers = new AskpassAnswers(secrets);
  const tickets = ['first', 'second'].map((password) => answers.ticketFor(password));
  const told = [...tickets, FOR_A_KEY, '', 'first'].map((ticket) => answers.answerTo(ticket));
  expect(told).toEqual(['first', 'second', forKey, forOthers, forOthers]);
  expect(tickets.join()).not.toMatch(/first|second/);
});

describe('after a failed login', () => {
  const down = (kind) => new LinkDown(kind, 'why');
  const toSsh = (message) => ({ name: 'Handover', message });
  const failed = (message, options) => ({ name: 'Unreachable', message, options });
  const turnedAway = (how, busy) => ({
    ...failed(`kex_exchange_identification: ${how}`, { busy }),
    cause: { kind: 'closed-before-login' },
  });

  test.each([
    [new Handover('why'), undefined, 'unsent', toSsh('why')],
    [new Handover('why'), undefined, 'taken', toSsh('why')],
    [
      new Handover('why'),
      undefined,
      'at stake',
      failed('why, but a second login could lock the account', { denied: true }),
    ],
    [down('protocol'), undefined, 'unsent', toSsh('why')],
    [new RangeError('short'), undefined, 'unsent', toSsh('the server sent a malformed message')],
    [down('protocol'), undefined, 'at stake', failed('why', { denied: true })],
    [down('protocol'), undefined, 'taken', failed('why', { denied: false })],
    [down('closed'), undefined, 'unsent', failed('why', { denied: false })],
    [
      down('closed'),
      'Exceeded MaxStartups',
      'unsent',
      turnedAway('Connection closed by remote host', 'said'),
    ],
    [down('reset'), '', 'unsent', turnedAway('read: Connection reset by peer', 'guessed')],
    [new TypeError('why'), undefined, 'at stake', { name: 'TypeError' }],
  ])('ssh may try only where no secret is at stake: %#', (cause, greeting, secret, outcome) => {
    expect(loginFailure(cause, greeting, secret)).toMatchObject(outcome);
  });
});
