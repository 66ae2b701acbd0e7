// A scripted server gives the replies, and each test compares all that the server was sent.
import { describe, expect, test, vi } from 'vitest';
import { MESSAGE } from '../../../src/ssh/messages.js';
import { encode, message, WireReader } from '../../../src/ssh/wire.js';
import { Authentication, enabledMethods } from '../../../src/transport/native/authenticate.js';
import { Dialogue } from '../../../src/transport/native/dialogue.js';
import { settingsWith } from '../trust/fixtures.js';

const KBD = 'keyboard-interactive';
const KERBEROS = 'gssapi-with-mic';
const PROMPTING = {
  numberofpasswordprompts: '3',
  passwordauthentication: 'yes',
  kbdinteractiveauthentication: 'yes',
};
const ACCEPTED = message(MESSAGE.USERAUTH_SUCCESS);
const WANTED = message(MESSAGE.USERAUTH_MORE);
const refused = (methods) => message(MESSAGE.USERAUTH_FAILURE, methods, false);
const partly = (methods) => message(MESSAGE.USERAUTH_FAILURE, methods, true);
const instructing = (instruction, ...prompts) =>
  message(
    MESSAGE.USERAUTH_MORE,
    'name',
    instruction,
    'en',
    prompts.length,
    ...prompts.flatMap((each) => [each, false]),
  );
const asking = (...prompts) => instructing('', ...prompts);
const ONE_PASSWORD = { attempts: 1, hasOneAnswer: true, ask: async () => 'secret' };
const ECHOING_PERSON = { attempts: 2, hasOneAnswer: false, ask: async (prompt) => `<${prompt}>` };

const keyNamed = (name, changes) => ({
  publicKey: Buffer.from(name),
  algorithms: ['ssh-ed25519'],
  sign: vi.fn(async () => Buffer.from('signed')),
  ...changes,
});

/** A message of the client's as words: the method or `answers`, then each field that is text. */
function wordsOf(payload) {
  const fields = new WireReader(payload);
  const words = [];
  if (fields.byte() === MESSAGE.USERAUTH_INFO_RESPONSE) words.push(`${fields.uint32()} answers`);
  else {
    expect([fields.text(), fields.text()]).toEqual(['me', 'ssh-connection']);
    words.push(fields.text());
    if (words[0] !== KBD && fields.byte()) words.push('with flag');
  }
  while (!fields.finished) words.push(fields.text());
  return words.join(' ').trim();
}

/** The server first offers `methods`, and then gives the replies in turn, the last one again and again. */
async function logIn(
  methods,
  replies,
  { changes, software = 'other', extensions = {}, hasTicket, ...credentials } = {},
) {
  const sent = [];
  const dialogue = new Dialogue((payload) => {
    if (sent.length > 100) throw new Error('the login does not end');
    const reply = replies[sent.length] ?? replies.at(-1);
    sent.push(wordsOf(payload));
    queueMicrotask(() => dialogue.receive(reply));
  }, 'me');
  for (const [name, value] of Object.entries(extensions)) dialogue.extensions.set(name, value);
  const session = { exchangeHash: Buffer.from('hash'), hostKey: Buffer.from('hostkey') };
  const authentication = new Authentication(
    dialogue,
    settingsWith({ ...PROMPTING, ...changes }),
    { session, software },
    {
      keys: [],
      mayHaveTicket: async () => hasTicket,
      ...credentials,
    },
  );
  const committed = vi.fn();
  const error = await authentication
    .run({ kind: 'refused', methods: methods.split(',') }, committed)
    .catch((thrown) => thrown);
  const isCommitted = committed.mock.calls.length > 0;
  return {
    sent,
    error,
    end: error?.message ?? 'accepted',
    secret: authentication.secret,
    factors: authentication.factors,
    isCommitted,
    banner: dialogue.banner,
  };
}

test.each([
  [{}, ['publickey']],
  [PROMPTING, ['publickey', KBD, 'password']],
  [{ ...PROMPTING, batchmode: 'yes' }, ['publickey']],
  [{ ...PROMPTING, numberofpasswordprompts: '0' }, ['publickey']],
  [{ numberofpasswordprompts: '1' }, ['publickey']],
  [{ numberofpasswordprompts: '1', challengeresponseauthentication: 'yes' }, ['publickey', KBD]],
  [{ gssapiauthentication: 'yes', hostbasedauthentication: 'yes' }, [KERBEROS, 'hostbased', 'publickey']],
  [
    { ...PROMPTING, preferredauthentications: 'password,constructor,hostbased,password,publickey' },
    ['password', 'publickey'],
  ],
])('with %j the methods are %j', (changes, methods) => {
  expect(enabledMethods(settingsWith(changes))).toEqual(methods);
});

describe('methods', () => {
  test('are tried in our order, only if the server offers them, and each until it has nothing left', async () => {
    const all = `password,${KBD},publickey`;
    const options = { keys: [keyNamed('a'), keyNamed('b')], prompter: ONE_PASSWORD };
    const { sent, error } = await logIn(all, [refused(all)], options);
    expect(sent).toEqual(['publickey ssh-ed25519 a', 'publickey ssh-ed25519 b', KBD, 'password secret']);
    expect(error).toMatchObject({
      message: `me@host: Permission denied (${all}).`,
      cause: { kind: 'denied', user: 'me', methods: all.split(',') },
      options: { denied: true },
    });
    expect((await logIn('password', [ACCEPTED], options)).sent).toEqual(['password secret']);
  });

  test.each([
    [KERBEROS, true, 'the server offers Kerberos, and you have a ticket', false],
    ['hostbased', true, 'the server offers host-based login', false],
    [KERBEROS, false, 'accepted', true],
    ['unheard-of', true, 'accepted', true],
  ])(
    'where the server offers %s too, and a ticket is %s: %s',
    async (method, hasTicket, end, isCommitted) => {
      const changes = { gssapiauthentication: 'yes', hostbasedauthentication: 'yes' };
      const result = await logIn(`${method},password`, [ACCEPTED], {
        changes,
        hasTicket,
        prompter: ONE_PASSWORD,
      });
      expect(result).toMatchObject({ end, isCommitted, sent: isCommitted ? ['password secret'] : [] });
      expect(result.error?.name).toBe(isCommitted ? undefined : 'Handover');
    },
  );

  test('that have run out are not taken up again for a second factor', async () => {
    const both = 'publickey,password';
    const options = { keys: [keyNamed('a')], prompter: ONE_PASSWORD };
    const { sent } = await logIn(both, [refused(both), partly('publickey')], options);
    expect(sent).toEqual(['publickey ssh-ed25519 a', 'password secret']);
  });

  test.each([
    [asking(), 9],
    [partly(KBD), 18],
  ])('end when the server does not: %#', async (reply, messages) => {
    const { error, sent } = await logIn(KBD, [reply]);
    expect([error.message, error.cause, sent.length]).toEqual([
      "me@host: the server's questions do not end",
      { kind: 'other', brief: "user me: the server's questions do not end" },
      messages,
    ]);
  });
});

describe('a key', () => {
  test('signs only once the server wants it, and signs this session and request', async () => {
    const keys = [keyNamed('a'), keyNamed('b', { algorithms: ['ssh-ed25519-cert-v01@openssh.com'] })];
    const { end, secret } = await logIn('publickey', [refused('publickey'), WANTED, ACCEPTED], { keys });
    const request = message(
      MESSAGE.USERAUTH_REQUEST,
      'me',
      'ssh-connection',
      'publickey',
      true,
      keys[1].algorithms[0],
      'b',
    );
    expect([end, secret]).toEqual(['accepted', 'unsent']);
    expect(keys.map(({ sign }) => sign.mock.calls)).toEqual([
      [],
      [[Buffer.concat([encode('hash'), request]), 'ssh-ed25519']],
    ]);
  });

  test('that cannot sign, or has no algorithm, gives way to the next', async () => {
    const keys = [
      keyNamed('a', { sign: async () => undefined }),
      keyNamed('b', { algorithms: [] }),
      keyNamed('c'),
    ];
    expect((await logIn('publickey', [WANTED, WANTED, ACCEPTED], { keys })).sent).toEqual([
      'publickey ssh-ed25519 a',
      'publickey ssh-ed25519 c',
      'publickey with flag ssh-ed25519 c signed',
    ]);
  });

  test('that was refused is offered again for each further factor, and one that was taken is not', async () => {
    const no = refused('publickey');
    const replies = [no, WANTED, partly('publickey'), WANTED, partly('publickey'), no];
    const { sent } = await logIn('publickey', replies, {
      keys: ['a', 'b', 'c'].map((name) => keyNamed(name)),
    });
    expect(sent.filter((words) => !words.includes('signed')).map((words) => words.at(-1))).toEqual([
      ...'abca',
    ]);
  });

  test.each([
    ['0', 'true', 'publickey-hostbound-v00@openssh.com with flag ssh-ed25519 a hostkey signed'],
    ['0', 'unbound', 'publickey with flag ssh-ed25519 a signed'],
    ['1', 'true', 'publickey with flag ssh-ed25519 a signed'],
  ])(
    'with host binding %s and PubkeyAuthentication %s sends %j',
    async (version, pubkeyauthentication, words) => {
      const extensions = { 'publickey-hostbound@openssh.com': version };
      const options = { keys: [keyNamed('a')], extensions, changes: { pubkeyauthentication } };
      expect((await logIn('publickey', [WANTED, ACCEPTED], options)).sent[1]).toBe(words);
    },
  );

  const RSA = ['rsa-sha2-512', 'rsa-sha2-256', 'ssh-rsa'];
  const CERTIFIED = RSA.map((name) => `${name}-cert-v01@openssh.com`);
  test.each([
    ['OpenSSH_9.2', 'ssh-rsa,rsa-sha2-256', RSA, RSA[1]],
    ['OpenSSH_9.2', 'ssh-ed25519', RSA, undefined],
    ['other', undefined, RSA, RSA[2]],
    ['other', undefined, RSA.slice(0, 2), undefined],
    ['OpenSSH_7.4p1', 'ssh-rsa', RSA, RSA[0]],
    ['OpenSSH_7.4p1', 'ssh-rsa', RSA.slice(1), RSA[1]],
    ['OpenSSH_7.4p1', undefined, RSA, RSA[2]],
    ['OpenSSH_7.7', RSA.join(), CERTIFIED, CERTIFIED[2]],
    ['OpenSSH_7.8', RSA.join(), CERTIFIED, CERTIFIED[0]],
    ['Not_OpenSSH_7.7', RSA.join(), CERTIFIED, CERTIFIED[0]],
  ])('of RSA, at %s which names %j, out of %j takes %s', async (software, named, algorithms, algorithm) => {
    const options = {
      keys: [keyNamed('a', { algorithms })],
      software,
      extensions: named && { 'server-sig-algs': named },
    };
    const { sent, end } = await logIn('publickey', [ACCEPTED], options);
    expect([sent, end]).toEqual(
      algorithm
        ? [[`publickey ${algorithm} a`], 'accepted']
        : [[], 'me@host: Permission denied (publickey).'],
    );
  });
});

describe('a password', () => {
  const DENIED = (method) => `me@host: Permission denied (${method}).`;
  const UNANSWERED = 'me@host: no answer for the server\'s prompt "Code:"';
  const SILENT = { ...ONE_PASSWORD, ask: async () => undefined };
  const TYPED = "password <me@host's password: >";

  test.each([
    [
      'that is wrong is sent once',
      ONE_PASSWORD,
      [refused('password')],
      ['password secret'],
      DENIED('password'),
      'at stake',
    ],
    [
      'is asked of a person again',
      ECHOING_PERSON,
      [refused('password')],
      [TYPED, TYPED],
      DENIED('password'),
      'at stake',
    ],
    [
      'has expired',
      ONE_PASSWORD,
      [WANTED],
      ['password secret'],
      'me@host: the password has expired',
      'at stake',
    ],
    [
      'is taken as one factor',
      ONE_PASSWORD,
      [partly('publickey')],
      ['password secret'],
      DENIED('publickey'),
      'taken',
    ],
    ['is not given', SILENT, [], [], DENIED('password'), 'unsent'],
    ['has nobody to give it', undefined, [], [], DENIED('password'), 'unsent'],
  ])('%s', async (_, prompter, replies, sent, end, secret) => {
    expect(await logIn('password', replies, { prompter })).toMatchObject({ sent, end, secret });
  });

  test("is asked for under the host's alias", async () => {
    const { sent } = await logIn('password', [ACCEPTED], {
      prompter: ECHOING_PERSON,
      changes: { hostkeyalias: 'name' },
    });
    expect(sent).toEqual(["password <me@name's password: >"]);
  });

  test.each([
    [
      'answers a prompt',
      ONE_PASSWORD,
      [asking('Password:'), ACCEPTED],
      ['1 answers secret'],
      'accepted',
      'at stake',
    ],
    [
      'answers no second prompt',
      ONE_PASSWORD,
      [asking('Password:'), asking(), asking('Code: ')],
      ['1 answers secret', '0 answers'],
      UNANSWERED,
      'at stake',
    ],
    [
      'is kept where two are asked at once',
      ONE_PASSWORD,
      [asking('Password:', 'Code:')],
      [],
      UNANSWERED,
      'unsent',
    ],
    ['is not what is asked for', SILENT, [asking('Code:')], [], UNANSWERED, 'unsent'],
    [
      'waits out an empty round',
      ONE_PASSWORD,
      [asking(), asking('Password:'), ACCEPTED],
      ['0 answers', '1 answers secret'],
      'accepted',
      'at stake',
    ],
    ['is not needed', undefined, [asking(), ACCEPTED], ['0 answers'], 'accepted', 'unsent'],
    ['has nobody to give it', undefined, [asking('Password:')], [], DENIED(KBD), 'unsent'],
    [
      'comes from a person, who answers every prompt',
      ECHOING_PERSON,
      [asking('One:', 'Two:\x1b[2J'), asking('Three:'), ACCEPTED],
      ['2 answers <(me@host) One: > <(me@host) Two: >', '1 answers <(me@host) Three: >'],
      'accepted',
      'at stake',
    ],
  ])('in a conversation %s', async (_, prompter, replies, answers, end, secret) => {
    expect(await logIn(KBD, replies, { prompter })).toMatchObject({
      sent: [KBD, ...answers],
      end,
      secret,
      banner: '',
    });
  });

  test("comes after the server's instruction, which is shown", async () => {
    expect((await logIn(KBD, [instructing('Look at your phone'), ACCEPTED])).banner).toBe(
      'Look at your phone\n',
    );
  });
});

test.each([
  ['an open key signs at once for OpenSSH', true, 'OpenSSH_9.2p1', 1],
  ['a key that may ask a person does not', false, 'OpenSSH_9.2p1', 0],
  ['nor does any key for another server', true, 'dropbear', 0],
])('%s', async (_, isOpen, software, signatures) => {
  const key = keyNamed('a', { isOpen });
  const { sent } = await logIn('publickey', [refused('publickey')], { keys: [key], software });
  expect([sent.length, key.sign.mock.calls.length]).toEqual([1, signatures]);
});

test('only what the server accepted, in whole or in part, is a factor', async () => {
  const replies = [refused('password'), partly(KBD), ACCEPTED];
  const options = { keys: [keyNamed('a')], prompter: ONE_PASSWORD };
  expect((await logIn('publickey,password', replies, options)).factors).toEqual(['password', KBD]);
});

test('keyboard-interactive can be stopped before the server hears of it', async () => {
  const beforeConversation = () => Promise.reject(new Error('not yet'));
  expect(await logIn(KBD, [ACCEPTED], { beforeConversation })).toMatchObject({ sent: [], end: 'not yet' });
});
