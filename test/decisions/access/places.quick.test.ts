// From where a client may log in, under which account, and whether there is room for it.
import { join } from 'node:path';
import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { isNoLogin, isUserName, parseAccount } from '../../../src/server/login/accounts.js';
import { checkRange, originOf, plainAddress, rangeTest } from '../../../src/server/login/addresses.js';
import { admissionRefusal } from '../../../src/server/login/admission.js';
import { Gate } from '../../../src/server/login/gate.js';
import { applyOptions } from '../../../src/server/login/key-options.js';
import { cleanUp, scratch } from '../../lab/scratch.js';

const NOW = Date.UTC(2030, 5, 15, 12, 30, 30);

afterAll(cleanUp);
beforeEach(() => {
  vi.useFakeTimers({ now: NOW, toFake: ['Date', 'performance'] });
});
afterEach(() => {
  vi.useRealTimers();
});

describe('addresses', () => {
  test('a range is an address or a block', () => {
    const ranges = ['10.0.0.1', '10.0.0.0/8', '10.0.0.1/32', 'fd00::1', 'fd00::/128'];
    expect(ranges.map(checkRange)).toEqual(ranges);
    for (const range of [
      '',
      'host',
      '10.0.0.0/33',
      'fd00::/129',
      '10.0.0.0/',
      '10.0.0.0/8x',
      'fe80::1%lo',
      'x/10.0.0.1',
    ])
      expect(() => checkRange(range)).toThrow(`"${range}" is not an address or a block`);
  });

  test.each([
    [[], '10.0.0.1', false],
    [['10.0.0.1'], '10.0.0.1', true],
    [['10.0.0.1'], '10.0.0.2', false],
    [['10.0.0.0/30'], '10.0.0.3', true],
    [['10.0.0.0/30'], '10.0.0.4', false],
    [['10.0.0.1', 'fd00::/16'], 'fd00::9', true],
    [['fd00::/16'], 'fd01::9', false],
  ])('%j holds %s: %s', (ranges, address, isHeld) => expect(rangeTest(ranges)(address)).toBe(isHeld));

  test.each([
    ['::ffff:10.0.0.1', '10.0.0.1'],
    ['fe80::1%eth0', 'fe80::1'],
    ['::ffff:1', '::ffff:1'],
    ['1::ffff:10.0.0.1', '1::ffff:10.0.0.1'],
  ])("a socket's %s is %s", (address, plain) => expect(plainAddress(address)).toBe(plain));

  test('an origin is one IPv4 address, or a /64', () => {
    expect(['10.0.0.1', 'fd00:0:0:1::5'].map(originOf)).toEqual(['10.0.0.1', 'fd00000000000001']);
  });
});

describe('the options of a key', () => {
  const optionsFor = (text, address = '10.0.0.1') => applyOptions(text, address);

  test.each([
    ['', {}],
    ['restrict', { forbidsTerminal: true }],
    ['NO-PTY', { forbidsTerminal: true }],
    ['restrict,pty', { forbidsTerminal: false }],
    ['pty,no-pty', { forbidsTerminal: true }],
    ['command="echo \\"a,b\\"",no-pty', { command: 'echo "a,b"', forbidsTerminal: true }],
    ['command=""', { command: '' }],
    ['no-port-forwarding,agent-forwarding,no-X11-forwarding,user-rc', {}],
    ['permitopen="a:1",permitlisten="1",tunnel="1"', {}],
    ['expiry-time="20300617"', {}],
    ['expiry-time="203006151231Z"', {}],
    ['expiry-time="20300615123031z"', {}],
  ])('%j leaves %j', (text, restrictions) => expect(optionsFor(text)).toStrictEqual(restrictions));

  test.each([
    ['no-pty,', 'its options are malformed'],
    ['no-pty,,pty', 'its options are malformed'],
    ['command="true', 'its options are malformed'],
    ['command=true', 'its options are malformed'],
    ['Cert-Authority', 'its option "Cert-Authority" cannot be enforced'],
    ['environment="A=b"', 'cannot be enforced'],
    ['command="a",command="b"', 'cannot be enforced'],
    ['command', 'cannot be enforced'],
    ['no-pty=""', 'cannot be enforced'],
    ['not-user-rc', 'cannot be enforced'],
    ['user-rcs', 'cannot be enforced'],
    ['expiry-time="20200101"', 'its expiry-time has passed'],
    ['expiry-time="20300615123030Z"', 'has passed'],
    ['expiry-time="never"', 'has passed'],
    ['expiry-time="x20990101"', 'has passed'],
    ['expiry-time="20990101x"', 'has passed'],
    ['from="*,!bad.example"', 'its "from" excludes a name'],
    ['from="*,!10.9.9.9,!db1"', 'excludes a name'],
    ['from="*,!1host"', 'excludes a name'],
    ['from="*,!host:1"', 'excludes a name'],
    ['from="*,!fd00::host"', 'excludes a name'],
    ['from="10.0.0.0/33"', 'is not an address'],
    ['from="10.0.0"', 'is not an address'],
  ])('%j refuses the line: %s', (text, why) => expect(() => optionsFor(text)).toThrow(why));

  test.each([
    ['10.0.0.1', '10.0.0.1'],
    ['10.0.0.0/8', '10.9.9.9'],
    ['192.168.0.0/16,10.0.0.*', '10.0.0.7'],
    ['10.0.0.?', '10.0.0.7'],
    ['*.1', '10.0.0.1'],
    ['name.example,cafe,db1,1db,10.0.0.1', '10.0.0.1'],
    ['*,!10.0.0.2,!10.1.*,!fd00::/16,!*:1', '10.0.0.1'],
    ['FD00:0::1', 'fd00::1'],
    ['FD00::*', 'fd00::1'],
    ['*::1', 'fd00::1'],
    ['fd00::/16', 'fd00::1'],
  ])('from=%j lets %s in', (list, address) => expect(optionsFor(`from="${list}"`, address)).toEqual({}));

  test.each([
    ['', '10.0.0.1'],
    ['10.0.0.0/8', '127.0.0.1'],
    ['localhost', '127.0.0.1'],
    ['!10.0.0.2', '10.0.0.1'],
    ['*,!10.0.0.2,!10.0.0.1/32', '10.0.0.1'],
    ['!10.*,10.0.0.1', '10.0.0.1'],
    ['*,!fd00::/16', 'fd00::1'],
  ])('from=%j keeps %s out', (list, address) =>
    expect(() => optionsFor(`from="${list}"`, address)).toThrow('its "from" does not allow this address'),
  );
});

describe('accounts', () => {
  test('a name is safe in a path and as an argument', () => {
    const names = ['a', 'a.b@c+d-e_f', 'host$', 'x'.repeat(64)];
    const others = ['', '-a', '..', 'x/../a', 'a b', 'a$b', 'a\n', 'x'.repeat(65)];
    expect([...names, ...others].filter(isUserName)).toEqual(names);
  });

  test('nologin and false are no login shells', () => {
    const shells = ['/sbin/nologin', '/bin/false', '/bin/sh', '/false/sh', '/bin/notfalse'];
    expect(shells.filter(isNoLogin)).toEqual(shells.slice(0, 2));
  });

  const accountFrom = (texts, name = 'ann') =>
    parseAccount(name, { passwd: 'ann:x:10:20::/home/ann:/bin/zsh', groups: '20 30', shadow: '', ...texts });

  test('an account has its ids, groups, home and shell, or the usual ones', () => {
    const ids = { name: 'ann', uid: 10, gid: 20, groups: [20, 30], isExpired: false };
    expect(accountFrom()).toEqual({ ...ids, home: '/home/ann', shell: '/bin/zsh' });
    expect(accountFrom({ passwd: 'ann:x:10:20:::' })).toEqual({ ...ids, home: '/', shell: '/bin/sh' });
  });

  test.each([
    [{ passwd: '' }, 'ann'],
    [{}, '10'],
    [{ passwd: 'ann:x::20:::' }, 'ann'],
    [{ passwd: 'ann:x:-1:20:::' }, 'ann'],
    [{ passwd: 'ann:x:10:2x:::' }, 'ann'],
    [{ groups: '' }, 'ann'],
  ])('%j gives no account %j', (texts, name) => expect(accountFrom(texts, name)).toBeUndefined());

  test('an account expires at the start of its last day', () => {
    vi.setSystemTime(20_000 * 86_400_000);
    const isExpired = (day) =>
      accountFrom({ shadow: `anne:*:1:0:9:7::1:\nann:*:1:0:9:7::${day}:\n` }).isExpired;
    expect(['', '-1', '20001', '20000', '1', '0'].filter(isExpired)).toEqual(['20000', '1', '0']);
  });
});

describe('room for a login', () => {
  const limits = { server: { max_connections: 3 }, security: { max_sessions_per_user: 2 } };
  const refusalOf = (uid, users, files) => {
    const directory = scratch(files);
    const refusal = admissionRefusal(
      { name: 'ann', account: { uid } },
      users,
      limits,
      join(directory, 'nologin'),
    );
    return refusal?.replace(directory, '');
  };

  test.each([
    [1, ['ann', 'bob'], {}, undefined],
    [1, ['bob', 'bob'], {}, undefined],
    [1, ['ann', 'ann'], {}, 'this user has too many connections'],
    [0, ['bob', 'bob', 'cat'], {}, 'the server has too many connections'],
    [0, [], { nologin: '' }, undefined],
    [1, [], { nologin: '' }, '/nologin lets only root log in'],
    [1, [], { nologin: 'Back at noon\n' }, '/nologin lets only root log in: Back at noon'],
  ])('uid %d beside %j, with %j: %s', (uid, users, files, refusal) =>
    expect(refusalOf(uid, users, files)).toBe(refusal),
  );
});

describe('the gate', () => {
  const A = '10.0.0.1';
  const rules = (own) => ({
    allowed_ips: [],
    blocked_ips: [],
    whitelist_ips: [],
    max_auth_attempts: 2,
    auth_window: 10,
    ban_time: 60,
    ...own,
  });

  test('blocked addresses win over allowed ones, and no list allows all', () => {
    const gate = new Gate(rules());
    expect(gate.refusal('10.0.0.9')).toBeUndefined();
    gate.configure(rules({ allowed_ips: ['10.0.0.0/30'], blocked_ips: ['10.0.0.2'] }));
    expect([A, '10.0.0.2', '10.0.0.9'].map((address) => gate.refusal(address))).toEqual([
      undefined,
      'the address is in blocked_ips',
      'the address is not in allowed_ips',
    ]);
  });

  test('a ban begins once, holds for that address through a reload, and ends with a clean slate', () => {
    const gate = new Gate(rules({ auth_window: 100 }));
    expect([gate.fail(A, 'u'), gate.isBanned(A), gate.fail(A, 'v'), gate.fail(A, 'u')]).toEqual([
      false,
      false,
      true,
      false,
    ]);
    gate.configure(rules({ auth_window: 100 }));
    vi.advanceTimersByTime(59_999);
    expect([gate.refusal(A), gate.refusal('10.0.0.2')]).toEqual(['the address is banned', undefined]);
    vi.advanceTimersByTime(1);
    expect([gate.isBanned(A), gate.fail(A, 'u')]).toEqual([false, false]);
  });

  test.each([
    [9999, true],
    [10_000, false],
  ])('a failure %d ms after another bans: %s', (ms, bans) => {
    const gate = new Gate(rules());
    vi.advanceTimersByTime(50_000);
    gate.fail(A, 'u');
    vi.advanceTimersByTime(ms);
    expect(gate.fail(A, 'u')).toBe(bans);
  });

  test.each([{ ban_time: 0 }, { whitelist_ips: [A] }])('with %j there is no ban', (own) => {
    const gate = new Gate(rules(own));
    expect([gate.fail(A, 'u'), gate.fail(A, 'u'), gate.isBanned(A)]).toEqual([false, false, false]);
  });

  test('a ban holds for a whole /64, but for what is on the whitelist', () => {
    const gate = new Gate(rules({ whitelist_ips: ['fd00::9'] }));
    gate.fail('fd00::1', 'u');
    gate.fail('fd00::2', 'u');
    expect(['fd00::3', 'fd00::9', 'fd00:0:0:1::3'].map((each) => gate.isBanned(each))).toEqual([
      true,
      false,
      false,
    ]);
  });

  test.each([
    ['u', false],
    ['other', true],
  ])("after u's failure and a login as %s, the next failure bans: %s", (user, bans) => {
    const gate = new Gate(rules());
    gate.forgive(A, user);
    gate.fail(A, 'u');
    gate.forgive(A, user);
    expect(gate.fail(A, 'u')).toBe(bans);
  });

  test('of more than 100,000 addresses, the stalest is forgotten', { timeout: 120_000 }, () => {
    vi.useRealTimers();
    const gate = new Gate(rules({ auth_window: 999, ban_time: 999 }));
    for (const address of [A, '10.0.0.2', '10.0.0.2', A]) gate.fail(address, 'u');
    for (let count = 2; count < 100_000; count++) gate.fail(`${count}`, 'u');
    expect(gate.isBanned('10.0.0.2')).toBe(true);
    gate.fail('10.0.0.3', 'u');
    expect([gate.isBanned('10.0.0.2'), gate.isBanned(A)]).toEqual([false, true]);
  });
});
