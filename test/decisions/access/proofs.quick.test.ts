// Which keys and passwords log in, and what a failure counts for. The system's accounts and the hashes are stand-ins.
import { generateKeyPairSync } from 'node:crypto';
import { chmodSync, mkdirSync, readdirSync, realpathSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { Authentication } from '../../../src/server/login/authentication.js';
import { authorize } from '../../../src/server/login/authorized-keys.js';
import { Gate } from '../../../src/server/login/gate.js';
import { fingerprintOf } from '../../../src/server/login/host-keys.js';
import { inTurn, isPasswordOf } from '../../../src/server/login/passwords.js';
import { publicKeyOf, signWith, typeOf } from '../../../src/ssh/keys.js';
import { MESSAGE } from '../../../src/ssh/messages.js';
import { encode, field, message, mpint } from '../../../src/ssh/wire.js';
import { cleanUp, scratch } from '../../lab/scratch.js';

const system = vi.hoisted(() => ({}));
const ACCOUNTS = { ann: { name: 'ann', uid: 10 }, bob: { name: 'bob', uid: 11 }, old: { isExpired: true } };
const OWN_ACCOUNT = { name: 'service', uid: 5 };
const errorWith = (code) => Object.assign(new Error(code), { code });

vi.mock('../../../src/support/local-user.js', () => ({ localUser: () => ({ uid: system.uid }) }));
vi.mock('../../../src/server/login/databases.js', () => ({
  ownAccount: () => OWN_ACCOUNT,
  async lookUpAccount(name) {
    system.onLookUp?.();
    return ACCOUNTS[name];
  },
}));
vi.mock('../../../src/server/login/hash-threads.js', () => ({
  async fitsHash(password, hash) {
    system.hashed.push(hash);
    return hash === `hash of ${password}`;
  },
}));
vi.mock('node:fs/promises', async (original) => {
  const real = await original();
  return {
    ...real,
    stat: async (path) => Object.assign(await real.stat(path), { uid: system.owners[path] ?? 0 }),
    open: (...args) => (system.openError ? Promise.reject(system.openError) : real.open(...args)),
  };
});

beforeEach(() => {
  Object.assign(system, { uid: 0, owners: {}, hashed: [], openError: undefined, onLookUp: undefined });
});
afterAll(cleanUp);

function newKey() {
  const { privateKey } = generateKeyPairSync('ed25519');
  return { privateKey, publicKey: publicKeyOf(privateKey) };
}
const rsaKeyOf = (bytes) => ({ publicKey: encode('ssh-rsa', Buffer.of(3), mpint(Buffer.alloc(bytes, 255))) });
const lineOf = ({ publicKey }) => `${typeOf(publicKey)} ${publicKey.toString('base64')}`;

const KEY = newKey();
const OTHER_KEY = newKey();
const LINE = lineOf(KEY);
const ADDRESS = '10.0.0.1';
const UNKNOWN = 'the key is not authorized';

describe('authorized_keys', () => {
  /** The restrictions, or why the key is refused. `change` is given the directory that holds `ann/keys`. */
  async function verdictOn(text, change = () => {}, { isStrict = true, user = 'ann' } = {}) {
    const top = realpathSync(scratch({ 'ann/keys': Buffer.from(text.replaceAll('KEY', LINE), 'latin1') }));
    chmodSync(join(top, 'ann'), 0o755);
    change(top);
    const applicant = { user, publicKey: KEY.publicKey, address: ADDRESS };
    return authorize(`${top}/{user}/keys`, applicant, isStrict).catch((error) =>
      error.message.replace(top, ''),
    );
  }
  const padded = (length) => `${LINE} `.padEnd(length, 'x');

  test.each([
    ['KEY', {}],
    [' \tKEY a comment\n', {}],
    ['# note\r\n\tKEY\r\n', {}],
    ['KEY\0 x', {}],
    ['no-pty \t KEY', { forbidsTerminal: true }],
    ['command="a \\" b" KEY', { command: 'a " b' }],
    ['command="a\xc2\xa0b" KEY', { command: 'a\u00a0b' }],
    ['from="10.9.9.9" KEY\ncommand="first" KEY\ncommand="second" KEY', { command: 'first' }],
    ['', UNKNOWN],
    ['#KEY', UNKNOWN],
    ['  # KEY', UNKNOWN],
    ['# retired:\rKEY', UNKNOWN],
    ['# retired:\xe2\x80\xa8KEY', UNKNOWN],
    ['\xc2\xa0KEY', UNKNOWN],
    ['\xef\xbb\xbfKEY', UNKNOWN],
    ['no-pty\0 KEY', UNKNOWN],
    ['KEYx', UNKNOWN],
    ['KEY\xa0', UNKNOWN],
    ['no-pty pty KEY', UNKNOWN],
    ['command="true KEY', UNKNOWN],
    ['\nno-pty,,pty KEY', '/ann/keys:2: its options are malformed'],
    ['from="10.9.9.9" KEY', '/ann/keys:1: its "from" does not allow this address'],
    ['command="\xe9" KEY', '/ann/keys:1: its options are not UTF-8, and so cannot be obeyed exactly'],
  ])('%j gives %j', async (text, verdict) => expect(await verdictOn(text)).toEqual(verdict));

  test.each([
    ['has wide gaps', LINE.replace(' ', ' \t '), {}],
    ['has 16,383 bytes', padded(16_383), {}],
    ['has 16,384 bytes', padded(16_384), UNKNOWN],
    ['names another type', LINE.replace('ssh-ed25519', 'ssh-rsa'), UNKNOWN],
    ['has the key as a comment', `${lineOf(OTHER_KEY)} ${LINE}`, UNKNOWN],
  ])('a line that %s', async (_, text, verdict) => expect(await verdictOn(text)).toEqual(verdict));

  test('the file is a regular file of at most 4 MiB, and is closed again', async () => {
    const sized = (bytes) => verdictOn('KEY\n', (top) => truncateSync(join(top, 'ann/keys'), bytes));
    const directory = (top) => mkdirSync(join(top, 'bob/keys'), { recursive: true });
    expect(await sized(4 * 2 ** 20)).toEqual({});
    const descriptors = readdirSync('/proc/self/fd').length;
    expect(await sized(4 * 2 ** 20 + 1)).toBe('/ann/keys is not a file of at most 4 MiB');
    expect(await verdictOn('', directory, { user: 'bob' })).toContain('is not a file');
    expect(readdirSync('/proc/self/fd').length).toBeLessThanOrEqual(descriptors);
  });

  test('a missing file is like one without the key, and any other error is named', async () => {
    expect(await verdictOn('KEY', undefined, { user: 'bob' })).toBe(UNKNOWN);
    expect(await verdictOn('KEY', undefined, { user: 'ann/keys' })).toBe('/ann/keys/keys: Not a directory');
  });

  const distrust = (path) => `others can write ${path}, so the keys there are not trusted`;

  test.each([
    ['/ann/keys', 0o664, distrust('/ann/keys')],
    ['/ann/keys', 0o1646, distrust('/ann/keys')],
    ['/ann', 0o777, distrust('/ann')],
    ['', 0o775, distrust('')],
    ['/ann', 0o1777, {}],
  ])('with %j at mode %d: %j', async (path, mode, verdict) => {
    const open = (top) => chmodSync(top + path, mode);
    expect(await verdictOn('KEY', open)).toEqual(verdict);
    expect(await verdictOn('KEY', open, { isStrict: false })).toEqual({});
    expect(await verdictOn('', open)).toBe(UNKNOWN);
  });

  test.each([
    ["the server's", 5, 'ann', {}],
    ["the user's", 10, 'ann', {}],
    ["another's", 11, 'ann', distrust('/ann/keys')],
    ['for a user with no account', 10, 'virtual', distrust('/ann/keys')],
  ])('a file that is %s', async (_, uid, user, verdict) => {
    system.uid = 5;
    const give = (top) => {
      symlinkSync('ann', join(top, 'virtual'));
      system.owners[join(top, 'ann/keys')] = uid;
    };
    expect(await verdictOn('KEY', give, { user })).toEqual(verdict);
  });
});

describe('passwords', () => {
  const usersWith = (passwords) =>
    new Map(
      Object.entries(passwords).map(([name, text]) => [
        name,
        text === null ? {} : { password_hash: `hash of ${text}` },
      ]),
    );

  test.each([
    ['secret', 'secret', true],
    ['secret', 'wrong', false],
    ['', '', false],
    ['a\0a', 'a\0a', false],
    ['x'.repeat(1024), 'x'.repeat(1024), true],
    ['x'.repeat(1025), 'x'.repeat(1025), false],
  ])('case %#: a password is right, not empty, short and free of zero bytes', async (own, given, isRight) =>
    expect(await isPasswordOf(usersWith({ ann: own }), 'ann', given)).toBe(isRight),
  );

  test("a name with no password costs some user's hash, always the same, and fails even if that fits", async () => {
    const users = usersWith({ keyonly: null, ann: 'a', bob: 'b' });
    const names = ['keyonly', ...'cdefghij'];
    for (const name of [...names, ...names]) expect(await isPasswordOf(users, name, 'a')).toBe(false);
    expect(new Set(system.hashed)).toEqual(new Set(['hash of a', 'hash of b']));
    expect(system.hashed.slice(names.length)).toEqual(system.hashed.slice(0, names.length));
  });

  test('with no password on file, nothing is hashed', async () => {
    expect([await isPasswordOf(usersWith({ ann: null }), 'ann', 'a'), system.hashed]).toEqual([false, []]);
  });

  test("one origin's guesses wait for each other, and not for another's", async () => {
    const begun = [];
    const ends = {};
    const guess = (origin, name) =>
      inTurn(origin, () => {
        begun.push(name);
        return new Promise((resolve) => {
          ends[name] = resolve;
        });
      });
    const settle = () => new Promise(setImmediate).then(() => new Promise(setImmediate));
    const guesses = [guess('a', 'first'), guess('a', 'second'), guess('a', 'third'), guess('b', 'other')];
    await settle();
    expect(begun).toEqual(['first', 'other']);
    ends.first();
    await settle();
    guesses.push(guess('a', 'fourth'));
    await settle();
    expect(begun).toEqual(['first', 'other', 'second']);
    ends.second();
    await settle();
    ends.third();
    await settle();
    guesses.push(guess('a', 'fifth'));
    await settle();
    expect(begun).toEqual(['first', 'other', 'second', 'third', 'fourth']);
    ends.fourth();
    await settle();
    ends.fifth();
    ends.other();
    await Promise.all(guesses);
  });
});

describe('a login', () => {
  const SESSION = Buffer.from('session');
  const request = (user, ...method) => message(MESSAGE.USERAUTH_REQUEST, user, 'ssh-connection', ...method);
  const byPassword = (user, password) => request(user, 'password', false, password);
  const offer = (user, { publicKey }, algorithm = typeOf(publicKey)) =>
    request(user, 'publickey', false, algorithm, publicKey);
  const proofOf = ({ publicKey }) => `publickey ${fingerprintOf(publicKey)}`;
  const TOO_MANY = 'Too many authentication failures';

  function byKey(user, { signer = KEY, session = SESSION } = {}) {
    const start = request(user, 'publickey', true, 'ssh-ed25519', KEY.publicKey);
    const signature = signWith(signer.privateKey, 'ssh-ed25519', Buffer.concat([field(session), start]));
    return Buffer.concat([start, field(signature)]);
  }

  /** Everyone has `keys` on file, and each of `users` has the password `secret`. */
  function connection({ keys = LINE, users = { ann: {} }, max_auth_attempts = 9, ...auth } = {}) {
    const path = join(scratch({ keys }), 'keys');
    const lists = { allowed_ips: [], blocked_ips: [], whitelist_ips: [] };
    const security = { ...lists, max_auth_attempts, auth_window: 999, ban_time: 999, strict_modes: true };
    const entries = Object.entries(users).map(([name, own]) => [
      name,
      { password_hash: 'hash of secret', ...own },
    ]);
    const sent = [];
    const events = [];
    const applicant = {
      address: ADDRESS,
      gate: new Gate(security),
      sessionId: SESSION,
      config: {
        auth: { methods: ['publickey', 'password'], authorized_keys: path, users: new Map(entries), ...auth },
        server: { algorithms: { public_key: ['ssh-ed25519', 'rsa-sha2-256'] } },
        security,
      },
      send: (payload) => sent.push(payload),
      note: ({ event_type, result, user, details }) =>
        events.push(`${event_type} ${result} ${user}: ${details}`.replace(path, 'FILE')),
    };
    const login = new Authentication(applicant);
    /** Makes each request, ends the connection, and gives the last request's result. */
    async function tries(...requests) {
      let identity;
      for (const each of requests) identity = await login.attempt(each);
      login.conclude();
      return identity;
    }
    return { applicant, login, sent, events, tries };
  }

  test("a signed key logs in with its line's restrictions, and the offers before it are no failures", async () => {
    const { tries, sent, events } = connection({ keys: `command="only" ${LINE}`, users: {} });
    expect(await tries(offer('ann', OTHER_KEY), offer('ann', KEY), byKey('ann'))).toEqual({
      name: 'ann',
      account: ACCOUNTS.ann,
      isOwnAccount: true,
      proof: proofOf(KEY),
      command: 'only',
    });
    expect([sent, events]).toEqual([
      [
        message(MESSAGE.USERAUTH_FAILURE, 'publickey,password', false),
        message(MESSAGE.USERAUTH_MORE, 'ssh-ed25519', KEY.publicKey),
      ],
      [],
    ]);
  });

  test('an offer without a signature is no login', async () => {
    expect(await connection().tries(offer('ann', KEY))).toBeUndefined();
  });

  const WRONG = 'password: the user or the password is wrong';
  const ofKey = (why) => `${proofOf(KEY)}: ${why}`;
  const ofKind = (key, algorithm) => [
    { keys: lineOf(key) },
    [offer('ann', key, algorithm)],
    `ann: ${proofOf(key)}: this kind of key, "${algorithm}", is not accepted`,
  ];

  test.each([
    [
      "another key's signature",
      {},
      [offer('ann', OTHER_KEY), byKey('ann', { signer: OTHER_KEY })],
      `ann: ${ofKey('the signature is wrong')}`,
    ],
    [
      "another session's signature",
      {},
      [byKey('ann', { session: Buffer.of(1) })],
      `ann: ${ofKey('the signature is wrong')}`,
    ],
    ['an RSA key of 2,040 bits', ...ofKind(rsaKeyOf(255), 'rsa-sha2-256')],
    ['an algorithm that is not allowed', ...ofKind(rsaKeyOf(256), 'ssh-rsa')],
    ["another type's algorithm", ...ofKind(rsaKeyOf(256), 'ssh-ed25519')],
    ['a name that is a path', { run_as: 'ann' }, [byKey('x/../ann')], `x/../ann: ${ofKey(UNKNOWN)}`],
    ['a long name', {}, [byKey('x'.repeat(999))], `${'x'.repeat(128)}: ${ofKey(UNKNOWN)}`],
    ['no place for keys', { authorized_keys: undefined }, [byKey('ann')], `ann: ${ofKey(UNKNOWN)}`],
    ['no account', {}, [byKey('eve')], `eve: ${ofKey('there is no account of that name, and no run_as')}`],
    ['no account to run as', { run_as: 'eve' }, [byKey('ann')], `ann: ${ofKey('there is no account eve')}`],
    ['an expired account', {}, [byKey('old')], `old: ${ofKey('the account has expired')}`],
    [
      'a refused key among unknown ones',
      { keys: `cert-authority ${LINE}` },
      [offer('ann', OTHER_KEY), byKey('ann'), offer('ann', OTHER_KEY), request('ann', 'hostbased')],
      `ann: ${ofKey('FILE:1: its option "cert-authority" cannot be enforced')}`,
    ],
    [
      'a key where only passwords count',
      { methods: ['password'] },
      [byKey('ann')],
      'ann: the method is not enabled',
    ],
    [
      'a password where only keys count',
      { methods: ['publickey'] },
      [byPassword('ann', 'secret')],
      'ann: the method is not enabled',
    ],
    ['a wrong password', {}, [byPassword('ann', 'wrong')], `ann: ${WRONG}`],
    ["another user's password", {}, [byPassword('bob', 'secret')], `bob: ${WRONG}`],
    [
      'a request to change the password',
      {},
      [request('ann', 'password', true, 'secret', 'new')],
      `ann: ${WRONG}`,
    ],
    [
      'the password of an expired account',
      { users: { old: {} } },
      [byPassword('old', 'secret')],
      'old: password: the account has expired',
    ],
  ])('%s is one failure', async (_, settings, requests, why) => {
    const { tries, sent, events } = connection(settings);
    expect([await tries(...requests), events]).toEqual([undefined, [`auth_failure failure ${why}`]]);
    expect(sent.map(([type]) => type)).toEqual(requests.map(() => MESSAGE.USERAUTH_FAILURE));
  });

  test.each([
    [0, 'ann', { users: { ann: {} } }, ACCOUNTS.ann, true],
    [0, 'ann', { users: { ann: {} }, run_as: 'bob' }, ACCOUNTS.bob, false],
    [0, 'ann', { users: { ann: { run_as: 'ann' } }, run_as: 'bob' }, ACCOUNTS.ann, false],
    [5, 'ann', { users: { ann: {} } }, OWN_ACCOUNT, false],
    [5, 'service', { users: { service: {} } }, OWN_ACCOUNT, true],
  ])(
    'a server of uid %d runs the work of %s, given %j, as %j',
    async (uid, user, settings, account, isOwnAccount) => {
      system.uid = uid;
      const identity = await connection(settings).tries(byPassword(user, 'secret'));
      expect(identity).toMatchObject({
        account,
        isOwnAccount,
        proof: 'password',
        settings: settings.users[user],
      });
    },
  );

  test('asking for the methods is no failure, and is remembered until one is tried', async () => {
    const untriedAfter = async (...requests) => {
      const { tries, login, events } = connection();
      await tries(...requests);
      return [login.untried, events];
    };
    const none = request('ann', 'none');
    expect(await untriedAfter(none)).toEqual(['ann', []]);
    expect(await untriedAfter(offer('ann', KEY))).toEqual([undefined, []]);
    expect(await untriedAfter(offer('ann', KEY), none)).toEqual([undefined, []]);
  });

  test('another service, or a 33rd request, ends the connection', async () => {
    const none = request('ann', 'none');
    const other = message(MESSAGE.USERAUTH_REQUEST, 'ann', 'other', 'none');
    await expect(connection().tries(other)).rejects.toThrow('there is no such service');
    const { tries } = connection();
    await tries(...Array(32).fill(none));
    await expect(tries(none)).rejects.toThrow(TOO_MANY);
  });

  test('guesses at once get no more tries than the ban allows, and then not even a key is looked at', async () => {
    const { login, events, sent } = connection({ max_auth_attempts: 1 });
    const guesses = ['wrong', 'secret'].map((password) => login.attempt(byPassword('ann', password)));
    const ends = await Promise.allSettled(guesses);
    expect(ends.map(({ reason }) => reason?.message)).toEqual([TOO_MANY, TOO_MANY]);
    await expect(login.attempt(offer('ann', KEY))).rejects.toThrow(TOO_MANY);
    expect([system.hashed.length, sent, events]).toEqual([
      1,
      [],
      [`auth_failure failure ann: ${WRONG}`, 'ip_blocked denied ann: banned after too many failed logins'],
    ]);
  });

  test("a login forgives that user's failures", async () => {
    const { tries, applicant } = connection({ max_auth_attempts: 2 });
    await tries(byPassword('ann', 'wrong'), byKey('ann'), byPassword('ann', 'wrong'));
    expect(applicant.gate.isBanned(ADDRESS)).toBe(false);
  });

  test('a client that has left gets no guess, and its key counts as a failure at once', async () => {
    const { applicant, login, events } = connection();
    applicant.isGone = true;
    expect([await login.attempt(byPassword('ann', 'secret')), system.hashed]).toEqual([undefined, []]);
    await login.attempt(offer('ann', OTHER_KEY));
    expect(events).toEqual([`auth_failure failure ann: ${proofOf(OTHER_KEY)}: ${UNKNOWN}`]);
  });

  test("the server's own lack of descriptors refuses a login, and earns no ban", async () => {
    const { tries, events } = connection({ max_auth_attempts: 1 });
    system.openError = errorWith('EMFILE');
    system.onLookUp = () => {
      throw errorWith('EMFILE');
    };
    expect([await tries(byKey('ann')), await tries(byPassword('ann', 'secret'))]).toEqual([
      undefined,
      undefined,
    ]);
    expect(events).toEqual(Array(2).fill('auth_failure error ann: EMFILE'));
  });
});
