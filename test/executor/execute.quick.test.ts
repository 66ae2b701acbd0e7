import { expect, test } from 'vitest';
import { execute } from '../../src/executor/execute.js';
import { withinConnectTimeout } from '../../src/transport/connect-clock.js';
import { SUCCESS, Unreachable } from '../../src/transport/connection.js';

const targets = (count) => Array.from({ length: count }, (_, index) => ({ host: `h${index}` }));
const outcomes = (results) => results.map(({ outcome }) => outcome);
const FAILURE = { exitCode: 1, signal: null };
const forever = (signal) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
const turn = () => new Promise(setImmediate);
const connector = (connect) => ({ descriptors: 0, connect, close: async () => {} });
const connection = { transport: 'exec', close: async () => {} };

test('the window slides: a slow host holds one place, and results keep target order', async () => {
  let [running, most, release] = [0, 0];
  const job = async ({ index }) => {
    most = Math.max(most, ++running);
    if (index === 0) await new Promise((resolve) => (release = resolve));
    await turn();
    if (index === 19) release();
    running--;
    return SUCCESS;
  };
  const results = await execute({ targets: targets(20), parallel: 3, job });
  expect([most, results.map(({ target }) => target)]).toEqual([3, targets(20)]);
});

test('fail-fast cancels the hosts under way and skips the rest', async () => {
  const job = ({ index, signal }) => (index === 1 ? turn().then(() => FAILURE) : forever(signal));
  expect(outcomes(await execute({ targets: targets(4), parallel: 2, failFast: true, job }))).toEqual([
    'cancelled',
    'failed',
    'skipped',
    'skipped',
  ]);
});

test('an abort gives every target a result', async () => {
  const controller = new AbortController();
  const job = ({ signal }) => {
    setImmediate(() => controller.abort());
    return forever(signal);
  };
  expect(
    outcomes(await execute({ targets: targets(2), parallel: 1, signal: controller.signal, job })),
  ).toEqual(['cancelled', 'skipped']);
});

test('the connect timeout covers connecting, and the command timeout what follows', async () => {
  const slow = connector(({ index }, { signal }) =>
    withinConnectTimeout(10, signal, (limit) => (index === 0 ? forever(limit) : Promise.resolve(connection))),
  );
  const job = (task) => task.connect().then(() => forever(task.signal));
  const results = await execute({
    targets: targets(2),
    connector: slow,
    commandTimeoutMs: 30,
    job,
  });
  expect(results.map(({ outcome, error }) => [outcome, error])).toEqual([
    ['unreachable', 'Connection timed out after 0.01 s'],
    ['timed-out', 'timed out after 0.03 s'],
  ]);
});

test('retries repeat the connection, never the command', async () => {
  let [attempts, commands] = [0, 0];
  const flaky = connector(async () => (++attempts < 2 ? Promise.reject(new Unreachable('no')) : connection));
  const job = async (task) => {
    await task.connect();
    commands++;
    throw new Unreachable('looks like a failed login');
  };
  await execute({ targets: targets(1), connector: flaky, retries: 5, job });
  expect([attempts, commands]).toEqual([2, 1]);
});

test('a batch ends before the next starts, and no host starts once too many have failed', async () => {
  const events = [];
  const job = async ({ index }) => {
    events.push(`+${index}`);
    await turn();
    events.push('-');
    return index >= 3 ? FAILURE : SUCCESS;
  };
  const results = await execute({ targets: targets(7), batches: [1, 2], maxFailures: 1, job });
  expect(events.join(' ')).toBe('+0 - +1 +2 - - +3 +4 - -');
  expect(outcomes(results).slice(4)).toEqual(['failed', 'skipped', 'skipped']);
});

test('a sink that fails makes its host fail, and the other sinks still get the output', async () => {
  const seen = [];
  const full = {
    open: () => ({
      write() {
        throw new Error('disk full');
      },
    }),
  };
  const witness = { open: () => ({ write: (_, chunk) => void seen.push(String(chunk)) }) };
  const job = async ({ output }) => {
    for (const text of ['a', 'b']) output.write('stdout', Buffer.from(text));
    return SUCCESS;
  };
  const [result] = await execute({ targets: targets(1), sinks: [full, witness], job });
  expect([result.outcome, result.error, seen]).toEqual(['failed', 'disk full', ['a', 'b']]);
});

test('a job that throws fails only its own host', async () => {
  const job = async ({ index }) => (index === 0 ? Promise.reject(new TypeError('bug')) : SUCCESS);
  expect(outcomes(await execute({ targets: targets(2), job }))).toEqual(['failed', 'succeeded']);
});
