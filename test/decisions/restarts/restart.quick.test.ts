import { describe, expect, test } from 'vitest';
import { ConnectionLost, SessionRefused } from '../../../src/transport/connection.js';
import { denied, exit, FOR_EVER, rollOut, STOPPED, unreachable } from './host.js';

const HANGS = { ms: FOR_EVER };
const DOWN = unreachable('refused');
const BUG = new TypeError('a bug');
const unsent = Object.assign(new ConnectionLost('lost'), { isBeforeRequest: true });

test('a host succeeds once a fresh login shows another boot id, and its old link is not kept', async () => {
  const command = { notice: 'banner', prints: 'bye', gives: exit(0) };
  const seen = await rollOut({ command, logins: ['old', DOWN, 'new'] });
  expect(seen).toMatchObject({
    exit: exit(0),
    sent: 1,
    fresh: [true, true, true],
    discarded: [1, 'first', 3],
    events: ['restart', 'restart', 'restart', 'over'],
    shown: [
      ['notice', 'banner'],
      ['stdout', 'bye'],
    ],
  });
  expect((await rollOut({ isWatched: false })).exit).toEqual(exit(0));
});

describe.each(['', ' ', 'no such file'])('the boot id %j', (text) => {
  test('keeps the command from being sent', async () => {
    const error =
      'the command was not sent: a restart cannot be told without /proc/sys/kernel/random/boot_id';
    expect(await rollOut({ first: { reads: [text] } })).toMatchObject({
      exit: exit(null, { error }),
      sent: 0,
    });
  });

  test('is no restart', async () => {
    expect((await rollOut({ logins: [text] })).exit).toEqual(
      exit(0, { error: 'the host was not back within 20 s (its boot id cannot be read)' }),
    );
  });
});

test.each([
  ['exits 0', exit(0)],
  ['dies of a signal', exit(null, { signal: 'SIGTERM' })],
  ['exits 129', exit(129)],
  ['exits 137', exit(137)],
  ['exits 143', exit(143)],
  ['exits 255 through ssh', exit(255)],
  ['is cut off', new ConnectionLost('lost')],
  ['loses its ssh', unreachable('link-lost')],
  ['hangs', HANGS],
])('a host whose command %s is waited for', async (_, command) => {
  expect(await rollOut({ command, logins: [DOWN, 'new'] })).toMatchObject({ exit: exit(0), sent: 1 });
});

test.each([
  [exit(1), {}],
  [exit(130), {}],
  [exit(0, { error: 'cut short' }), {}],
  [exit(143, { cause: { kind: 'sudo-refused' } }), {}],
  [exit(255), { tellsSignals: true }],
])('a command that ends with %j fails at once, on the link %j', async (command, first) => {
  expect(await rollOut({ command, first })).toMatchObject({ exit: command, at: 0, logins: [] });
});

test.each([new SessionRefused('no session'), unsent, BUG])('%s is no sign of a restart', async (command) => {
  expect(await rollOut({ command })).toMatchObject({ error: command, logins: [] });
});

test.each(['new', 'old'])(
  'a command that fails during a look has failed, though the look shows %j',
  async (gives) => {
    const seen = await rollOut({ command: { ms: 6000, gives: exit(3) }, logins: [{ ms: 2000, gives }] });
    expect(seen).toMatchObject({ exit: exit(3), at: 7000 });
  },
);

test.each([
  [['old'], 'the host did not restart within 20 s'],
  [['old', HANGS], 'the host did not restart within 20 s'],
  [[HANGS], 'the host was not back within 20 s'],
  [[{ reads: [HANGS] }], 'the host was not back within 20 s'],
  [['old', DOWN], 'the host was not back within 20 s (it is refused)'],
  [[unreachable('no-route', { brief: 'no route' })], 'the host was not back within 20 s (no route)'],
  [[{ reads: [new ConnectionLost('lost')] }], 'the host was not back within 20 s (lost)'],
])('when the time is up, the last cause is named: %#', async (logins, error) => {
  const command = exit(null, { signal: 'SIGHUP' });
  expect(await rollOut({ command, logins })).toMatchObject({ exit: { ...command, error }, at: 20_000 });
});

test('a look that gets no answer is given up after 30 s, and is no sign of life', async () => {
  const silent = { reads: [HANGS] };
  expect(
    await rollOut({ command: HANGS, first: { lazy: true }, logins: [silent], waitMs: 40_000 }),
  ).toMatchObject({
    exit: exit(null, { error: 'the host was not back within 40 s (it does not answer)' }),
    logins: [5000, 40_250],
    at: 45_000,
  });
});

test('a fault of our own ends the wait', async () => {
  expect(await rollOut({ logins: [BUG] })).toMatchObject({ error: BUG, logins: [0] });
});

test.each([
  ['during the wait', exit(0)],
  ['during the command', HANGS],
])('a host can be stopped %s', async (_, command) => {
  expect(await rollOut({ command, logins: ['old'], stopAt: 7000 })).toMatchObject({
    error: STOPPED,
    at: 7000,
  });
});

describe('while the command runs', () => {
  const LONG = { ms: 60_000, gives: exit(3) };
  const DEAD = { reads: ['old', HANGS] };

  test.each([
    ['new logins show the old boot', { first: DEAD, logins: ['old'] }],
    ['new logins run, and show no boot id', { first: DEAD, logins: [''] }],
    [
      "the command's own link answers",
      { first: { reads: ['old', { ms: 10, gives: 'old' }] }, logins: [DOWN] },
    ],
    [
      'the command prints',
      { first: DEAD, logins: [DOWN], command: { prints: [...'abcdef'], everyMs: 10_000, gives: exit(3) } },
    ],
  ])('the wait does not start as long as %s', async (_, host) => {
    const seen = await rollOut({ command: LONG, ...host });
    expect([seen.exit, seen.at >= 60_000, seen.events.length <= 1]).toEqual([exit(3), true, true]);
  });

  test.each([
    ['is silent', DEAD, 2],
    ['is lost', { reads: ['old', new ConnectionLost('lost')] }, 5],
    ['shows no boot id', { reads: ['old', { ms: 10, gives: ' ' }] }, 5],
    ['would be a new login', { lazy: true }, 1],
  ])('the wait starts at the first look if that fails, and the own link %s', async (_, first, leastReads) => {
    const seen = await rollOut({ command: LONG, first, logins: [DOWN] });
    expect([seen.exit.error, Math.min(seen.reads.length, 5), seen.events]).toEqual([
      'the host was not back within 20 s (it is refused)',
      leastReads,
      [],
    ]);
    expect(seen.at).toBeLessThanOrEqual(30_000);
  });

  test('a refused password ends the logins, but not the command', async () => {
    const refusal = denied('password', 'keyboard-interactive');
    expect(
      await rollOut({ command: LONG, logins: [refusal], hasPassword: true, waitMs: 100_000 }),
    ).toMatchObject({
      error: refusal,
      logins: [5000],
      at: 60_000,
    });
  });
});

describe('the pace of logins', () => {
  const pauses = ({ logins }) => logins.slice(1).map((at, n) => at - logins[n]);

  test.each([
    ...['unresolved', 'refused', 'no-route', 'connect-timeout', 'closed-before-login'].map((kind) =>
      unreachable(kind),
    ),
    new ConnectionLost('lost'),
  ])('after %s it slows down to one in 2 s', async (error) => {
    const seen = await rollOut({ logins: [...Array(8).fill(error), 'new'] });
    expect(pauses(seen)).toEqual([250, 375, 562, 843, 1265, 1898, 2000, 2000]);
  });

  test.each(['unknown-host-key', 'changed-host-key', 'revoked-host-key'])(
    'a %s means not yet, is tried again after 3 s, and is named if it stays',
    async (kind) => {
      const strange = unreachable(kind);
      expect(await rollOut({ logins: [strange, strange, 'new'], hasPassword: true })).toMatchObject({
        exit: exit(0),
        logins: [0, 3000, 6000],
      });
      expect((await rollOut({ logins: [strange] })).exit.error).toBe(
        `the host was not back within 20 s (it is ${kind})`,
      );
    },
  );

  test.each([
    ['a key', denied('publickey'), true],
    ['a login that had no password to send', denied('password'), false],
    ...['see /run/nologin', 'Booting up', 'REBOOT', 'going down', 'shutdown', 'shutting down']
      .concat('starting up', 'maintenance')
      .map((notice) => [
        `a password with the notice "${notice}"`,
        { notice, gives: denied('password') },
        true,
      ]),
    ['a password with a notice on stderr', { prints: 'booting', gives: denied('password') }, true],
  ])('the refusal of %s costs 6 s, and may be repeated', async (_, refusal, hasPassword) => {
    const seen = await rollOut({ logins: [refusal, refusal, refusal, DOWN, 'new'], hasPassword });
    expect([seen.exit, pauses(seen)]).toEqual([exit(0), [6000, 6000, 6000, 843]]);
  });

  test.each([
    ['no notice', ''],
    ['a notice of something else', 'No freebooters'],
    ['a notice that is long past', `booting${' '.repeat(4096)}`],
  ])('a password that is refused with %s is sent once more, after 45 s', async (_, notice) => {
    const gives = denied('publickey', 'password');
    const logins = [
      { notice: 'booting', gives: DOWN },
      { notice, gives },
    ];
    expect(await rollOut({ logins, hasPassword: true, waitMs: 100_000 })).toMatchObject({
      error: gives,
      logins: [0, 250, 45_250],
    });
  });

  test('in a short wait, the last password is sent after three quarters of the time that is left', async () => {
    const logins = [{ ms: 4000, gives: denied('password') }, 'new'];
    const seen = await rollOut({ command: { ms: 1000, gives: exit(0) }, logins, hasPassword: true });
    expect(seen).toMatchObject({ exit: exit(0), logins: [1000, 17_000] });
  });
});
