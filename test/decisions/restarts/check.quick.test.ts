import { expect, test } from 'vitest';
import { ConnectionLost } from '../../../src/transport/connection.js';
import { denied, exit, FOR_EVER, rollOut, STOPPED, unreachable } from './host.js';

const LOST = new ConnectionLost('lost');
const checking = (checks, more) => rollOut({ reboots: false, waitMs: 12_000, checks, ...more });

test("a check is repeated on the command's link until it passes, and its output is not shown", async () => {
  expect(
    await checking([{ prints: 'ill', gives: exit(1) }, exit(1), { prints: 'well', gives: exit(0) }]),
  ).toMatchObject({
    exit: exit(0),
    checks: ['first', 'first', 'first'],
    sent: 1,
    events: ['check'],
    shown: [],
    discarded: [],
    at: 625,
  });
});

test.each([exit(1), exit(null), exit(0, { error: 'cut short' })])(
  'no check follows the command %j',
  async (command) => {
    expect(await checking([exit(0)], { command })).toMatchObject({ exit: command, checks: [] });
  },
);

test.each([
  [[exit(2)], '(exit code 2)', []],
  [[exit(0, { error: 'cut short' })], '(cut short)', []],
  [[exit(null, { signal: 'SIGKILL' })], '(killed by SIGKILL)', []],
  [[exit(1, { cause: { kind: 'other' } })], '(exit code 1)', []],
  [[{ ms: FOR_EVER }], '(it never ended)', []],
  [[{ ms: FOR_EVER, prints: 'so far' }], '(it never ended): so far', ['so far']],
  [
    [
      { prints: 'a', gives: exit(1) },
      { prints: ['b\nc\n', ' d\n\n'], gives: exit(2) },
    ],
    expect.stringMatching(/2\): +d$/),
    ['b\nc\n d\n\n'],
  ],
  [
    [
      { prints: 'whole', gives: exit(1) },
      { prints: 'part', ms: FOR_EVER },
    ],
    '(exit code 1): whole',
    ['whole'],
  ],
  [[{ prints: 'whole', gives: exit(1) }, LOST], '(lost): whole', ['whole']],
  [
    [{ prints: `a${'b'.repeat(65_536)}`, ms: 9000, gives: exit(1) }],
    `(exit code 1): ${'b'.repeat(200)}`,
    ['b'.repeat(65_536)],
  ],
])('a check that never passes fails the host with its last output: %#', async (checks, why, shown) => {
  const error = typeof why === 'string' ? `the check did not pass within 12 s ${why}` : why;
  expect(await checking(checks)).toMatchObject({
    exit: exit(0, { error }),
    shown: shown.map((text) => ['stderr', text]),
    at: 12_000,
  });
});

test.each(['sudo-password', 'sudo-refused'])('a check that ends with %s is not tried again', async (kind) => {
  expect(await checking([exit(1, { error: 'no', cause: { kind } })])).toMatchObject({
    exit: exit(0, { error: 'sudo refused the check (no)' }),
    checks: ['first'],
  });
});

test('a check that loses its link gets a new login, and keeps that one', async () => {
  const seen = await checking([LOST, LOST, exit(1), exit(0)], { logins: [unreachable('refused'), 'old'] });
  expect(seen).toMatchObject({
    exit: exit(0),
    checks: ['first', 2, 3, 3],
    fresh: [false, false, false],
    discarded: [2, 3],
  });
});

test.each([
  ['ready', 'first'],
  ['full', 1],
  ['gone', 1],
  ['silent', 1],
])('after a probe that says %s, the check uses the link %s', async (answer, link) => {
  expect(await checking([exit(0)], { first: { probes: [answer] } })).toMatchObject({
    checks: [link],
    probes: [[0, 4000]],
  });
});

test('a link that cannot be probed is not used again', async () => {
  const slow = { ms: 6000, gives: exit(0) };
  expect(await checking([slow], { first: { lazy: true }, logins: [{ lazy: true }] })).toMatchObject({
    exit: exit(0),
    checks: [1],
  });
});

test('a check is given up when its link goes silent, and not when the link is only full', async () => {
  const first = { probes: ['ready', 'full', 'silent'] };
  expect(await checking([{ ms: FOR_EVER }], { first })).toMatchObject({
    exit: { error: 'the check did not pass within 12 s (the host stopped answering)' },
    checks: ['first', 1],
    logins: [10_250],
  });
});

test('where each try logs in by itself, a boot notice in its output spares the password', async () => {
  const gives = denied('password');
  const spared = { prints: 'System is booting up', gives };
  const options = { hasPassword: true, waitMs: 30_000 };
  expect((await checking([spared, spared, spared, exit(0)], options)).exit).toEqual(exit(0));
  expect(await checking([gives], options)).toMatchObject({ error: gives, checks: ['first', 1] });
});

test('a host can be stopped during its check', async () => {
  expect(await checking([{ ms: FOR_EVER }], { stopAt: 7000 })).toMatchObject({ error: STOPPED, at: 7000 });
});

test('after a restart, the check has the new link, fresh logins, and the rest of the same wait', async () => {
  const seen = await rollOut({ logins: [{ ms: 5000, gives: 'new' }, 'new'], checks: [LOST, exit(0)] });
  expect(seen.events).toEqual(['restart', 'over', 'check']);
  expect(seen).toMatchObject({ exit: exit(0), checks: [1, 2], fresh: [true, true] });
  expect((await rollOut({ logins: [{ ms: 5000, gives: 'new' }], checks: [exit(1)] })).at).toBe(20_000);
});
