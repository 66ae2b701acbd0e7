import { expect, test, vi } from 'vitest';
import { MOST_AHEAD } from '../../../src/executor/ahead.js';
import { EarlyLogin } from '../../../src/executor/early-login.js';
import { execute } from '../../../src/executor/execute.js';
import { affordableHosts } from '../../../src/support/descriptors.js';
import { connectTimedOut, Deferred, SUCCESS, Unreachable } from '../../../src/transport/connection.js';

vi.mock('../../../src/support/descriptors.js', () => ({ affordableHosts: vi.fn(() => 10_000) }));

const WINDOW = 32;
const LATE = WINDOW;
const turns = async (count = 400) => {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
};
const untilAbort = (signal) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

/** A run whose commands last until `finish`. `logIn` may fail or delay a login, and `probe` answers for an early one. */
async function startRun({
  count = WINDOW + 2,
  logIn,
  probe = () => 'ready',
  mayRunAhead = true,
  ...plan
} = {}) {
  const [logins, ran, notices, open] = [[], [], [], new Set()];
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const connector = {
    descriptors: 1,
    mayRunAhead,
    async connect({ index }, attempt) {
      logins.push({ index, isAhead: Boolean(attempt.isAhead), purpose: attempt.purpose });
      await logIn?.(index, attempt);
      const connection = { ...logins.findLast((login) => login.index === index), probe };
      connection.close = async () => void open.delete(connection);
      open.add(connection);
      return connection;
    },
  };
  const job = async (task) => {
    const { index, isAhead } = await task.connect(plan.purpose);
    ran.push(`${task.index} by ${index}${isAhead ? ', ahead' : ''}`);
    await Promise.race([released, untilAbort(task.signal)]);
    return SUCCESS;
  };
  const targets = Array.from({ length: count }, (_, index) => ({
    host: `h${index}`,
    ...plan.hosts?.[index],
  }));
  const sinks = [{ open: ({ index }) => ({ write: (_, text) => void notices.push([index, `${text}`]) }) }];
  const done = execute({ targets, connector, job, sinks, noticesAsOutput: true, logsInAhead: true, ...plan });
  await turns();
  return {
    ...{ logins, ran, notices, open, done },
    ahead: () => logins.filter(({ isAhead }) => isAhead).map(({ index }) => index),
    async finish() {
      release();
      return (await done).map(({ outcome }) => outcome);
    },
  };
}

test('hosts are logged in to while they wait, once each, and run their own command at their turn', async () => {
  const run = await startRun();
  expect([run.logins.length, run.ran.length]).toEqual([WINDOW + 2, WINDOW]);
  expect(run.ahead()).toEqual(expect.arrayContaining([32, 33]));
  expect(await run.finish()).toEqual(Array(WINDOW + 2).fill('succeeded'));
  expect([run.logins.length, run.open.size]).toEqual([WINDOW + 2, 0]);
  expect(run.ran.slice(WINDOW)).toEqual(['32 by 32, ahead', '33 by 33, ahead']);
});

test('the logins for a copy are made for a copy, and so forward no agent', async () => {
  const run = await startRun({ purpose: 'copies' });
  await run.finish();
  expect(new Set(run.logins.map(({ purpose }) => purpose))).toEqual(new Set(['copies']));
});

test('so many wait at most, and fewer where descriptors are short', async () => {
  const many = await startRun({ count: 300 });
  expect(many.logins).toHaveLength(WINDOW + MOST_AHEAD);
  await many.finish();
  affordableHosts.mockReturnValueOnce(42).mockReturnValueOnce(42);
  const tight = await startRun({ count: 300 });
  expect(tight.logins).toHaveLength(WINDOW + 5);
  await tight.finish();
});

test.each([
  ['a fan-out that was given', { parallel: WINDOW }],
  ['a caller that does not ask', { logsInAhead: false }],
  ['a connector that has no precedent', { mayRunAhead: false }],
  ['racks', { racks: { rackOf: ({ host }) => host, most: 1 } }],
])('nothing runs ahead with %s', async (_, plan) => {
  const run = await startRun(plan);
  expect([run.logins.length, run.ahead()]).toEqual([WINDOW, []]);
  await run.finish();
});

test('no login runs ahead of its batch', async () => {
  const run = await startRun({ count: 80, batches: [40] });
  expect(run.logins).toHaveLength(40);
  await run.finish();
  expect(run.logins.map(({ index }) => index).sort((left, right) => left - right)).toEqual([
    ...Array(80).keys(),
  ]);
});

test('a word that is no host is not logged in to', async () => {
  const run = await startRun({ hosts: { [LATE]: { flaw: 'it is no host' } } });
  expect(run.logins.map(({ index }) => index)).not.toContain(LATE);
  await run.finish();
});

const withFakeClock = (body) => async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  try {
    await body();
  } finally {
    vi.useRealTimers();
  }
};

test(
  'hosts that never start are skipped, and a login under way has three seconds to finish',
  withFakeClock(async () => {
    const halt = new AbortController();
    const stopped = [];
    const logIn = (index, { signal }) =>
      index === LATE + 1 ? untilAbort(signal).finally(() => stopped.push(index)) : undefined;
    const run = await startRun({ windDown: halt.signal, logIn });
    halt.abort();
    await vi.advanceTimersByTimeAsync(2999);
    expect([run.open.size, stopped]).toEqual([WINDOW, []]);
    await vi.advanceTimersByTimeAsync(1);
    expect((await run.finish()).slice(WINDOW - 1)).toEqual(['succeeded', 'skipped', 'skipped']);
    expect([run.ran.length, run.open.size, stopped]).toEqual([WINDOW, 0, [LATE + 1]]);
  }),
);

test(
  'a run that is cancelled waits for no login',
  withFakeClock(async () => {
    const cancel = new AbortController();
    const logIn = (index, { signal }) => (index === LATE ? untilAbort(signal) : undefined);
    const run = await startRun({ signal: cancel.signal, logIn });
    cancel.abort();
    expect((await run.done).at(LATE).outcome).toBe('skipped');
  }),
);

test.each([
  [3999, null],
  [4001, 'Connection timed out after 5 s'],
])('a login that times out 1 s into its turn has the other 4 s again: %d ms', (needs, error) =>
  withFakeClock(async () => {
    const logIn = async (index, { isAhead, signal }) => {
      if (index !== LATE) return;
      await Promise.race([
        new Promise((resolve) => setTimeout(resolve, isAhead ? 5000 : needs)),
        untilAbort(signal),
      ]);
      if (isAhead) throw connectTimedOut(5000);
    };
    const run = await startRun({ logIn });
    await vi.advanceTimersByTimeAsync(4000);
    void run.finish();
    await turns();
    await vi.advanceTimersByTimeAsync(6000);
    expect((await run.done).at(LATE).error).toBe(error);
  })(),
);

test(
  'a login that times out, and is then refused, reports the refusal',
  withFakeClock(async () => {
    const logIn = async (index, { isAhead }) => {
      if (index !== LATE) return;
      if (!isAhead) throw new Unreachable('denied', { denied: true });
      await new Promise((resolve) => setTimeout(resolve, 5000));
      throw connectTimedOut(5000);
    };
    const run = await startRun({ logIn });
    await vi.advanceTimersByTimeAsync(4000);
    void run.finish();
    await turns();
    await vi.advanceTimersByTimeAsync(1000);
    expect((await run.done).at(LATE).error).toBe('denied');
  }),
);

test('a login that is given up before it has begun never begins', async () => {
  const logIn = vi.fn();
  const login = new EarlyLogin(logIn, Promise.resolve(), 'commands');
  await login.abandon();
  expect(logIn).not.toHaveBeenCalled();
});

test('a login that has sent a password is not repeated, whatever ended it', async () => {
  const logIn = (index, { onPassword }) => {
    if (index !== LATE) return;
    onPassword();
    throw connectTimedOut(5000);
  };
  expect(await lateOf(await startRun({ logIn }))).toEqual(['unreachable', 1]);
});

test.each([
  ['is gone', () => 'silent'],
  ['cannot be asked', null],
])('a login that has waited and %s is replaced', async (_, probe) => {
  const run = await startRun({ probe });
  await run.finish();
  expect([run.ran.slice(WINDOW), run.open.size]).toEqual([['32 by 32', '33 by 33'], 0]);
});

const failing =
  (error, gate) =>
  async (index, { isAhead }) => {
    if (index !== LATE || !isAhead) return;
    await gate;
    throw error;
  };
const lateOf = async (run) => [
  (await run.finish())[LATE],
  run.logins.filter(({ index }) => index === LATE).length,
];

test.each([
  ['deferred', new Deferred('later'), 'succeeded', 2],
  ['not answered', new Unreachable('down'), 'succeeded', 2],
  ['refused', new Unreachable('denied', { denied: true }), 'unreachable', 1],
])('an early login that is %s', async (_, error, ...wanted) => {
  expect(await lateOf(await startRun({ logIn: failing(error) }))).toEqual(wanted);
});

test.each([
  ['fails', new Unreachable('down'), 'unreachable', 1],
  ['finds the server busy', new Unreachable('busy', { busy: 'guessed' }), 'succeeded', 2],
])('a login that is under way at its turn, and %s', async (_, error, ...wanted) => {
  let fail;
  const run = await startRun({ logIn: failing(error, new Promise((resolve) => (fail = resolve))) });
  const result = lateOf(run);
  await turns();
  fail();
  expect(await result).toEqual(wanted);
});

test("a host's timeout starts with its turn, and ends a login that is still under way", async () => {
  const logIn = (index, { signal }) => (index === LATE ? untilAbort(signal) : undefined);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  try {
    const run = await startRun({ logIn, hostTimeoutMs: 1000 });
    await vi.advanceTimersByTimeAsync(999);
    const outcomes = run.finish();
    await turns();
    await vi.advanceTimersByTimeAsync(999);
    expect(await Promise.race([outcomes, turns()])).toBe(undefined);
    await vi.advanceTimersByTimeAsync(1);
    expect((await outcomes).slice(WINDOW)).toEqual(['timed-out', 'succeeded']);
  } finally {
    vi.useRealTimers();
  }
});

test("a login's banner is shown at the host's turn, also if it was refused", async () => {
  const logIn = (index, { output }) => {
    if (index >= LATE) output.notice('banner');
    if (index === LATE) throw new Unreachable('denied', { denied: true });
  };
  const run = await startRun({ logIn });
  expect(run.notices).toEqual([]);
  await run.finish();
  expect(run.notices.sort()).toEqual([
    [32, 'banner'],
    [32, 'denied\r\n'],
    [33, 'banner'],
  ]);
});
