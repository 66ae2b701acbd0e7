// One host of a rollout, on vitest's fake clock. Times are in milliseconds from the start.
import { expect, vi } from 'vitest';
import { withRecovery } from '../../../src/jobs/recovery/recovery.js';
import { delay } from '../../../src/support/abort.js';
import { Unreachable } from '../../../src/transport/connection.js';

export const FOR_EVER = 1e9;
export const STOPPED = new Error('stopped');
export const exit = (exitCode, more) => ({ exitCode, signal: null, ...more });
export const unreachable = (kind, more) =>
  new Unreachable({ message: `it is ${kind}`, cause: { kind, ...more } });
export const denied = (...methods) => unreachable('denied', { methods });

/** The nth step of a list, whose last step repeats. */
const nth = (steps, n) => steps[Math.min(n, steps.length - 1)];

/** Plays `{ notice, prints, ms, gives }`, or only what is given. An error is thrown. */
async function play(step, { signal, output }) {
  const { notice, prints = [], ms, gives } = step.ms || step.gives ? step : { gives: step };
  if (notice) output.notice(notice);
  for (const text of [prints].flat()) {
    output.write('stdout', Buffer.from(text));
    if (step.everyMs) await delay(step.everyMs, signal);
  }
  if (ms) await delay(ms, signal);
  signal.throwIfAborted();
  if (gives instanceof Error) throw gives;
  return gives;
}

/** `reads` are the steps of its reads of the boot id, and `probes` are its answers to probes. */
function connectionTo(seen, name, { reads = ['old'], probes = ['ready'], ...traits }) {
  let readCount = 0;
  let probeCount = 0;
  const connection = {
    ...traits,
    name,
    async run(request) {
      expect(request.command.join(' ')).toContain('cat /proc/sys/kernel/random/boot_id');
      seen.reads.push(name);
      readCount++;
      const text = await play(nth(reads, readCount - 1), request);
      request.output.write('stdout', Buffer.from(`[fansh-answers]${text}\n`));
      return exit(0);
    },
    discard: async () => seen.discarded.push(name),
  };
  if (traits.lazy) return connection;
  connection.probe = async (_, mostMs) => {
    seen.probes.push([Date.now(), mostMs]);
    probeCount++;
    return nth(probes, probeCount - 1);
  };
  return connection;
}

/**
 * `first` is the command's link. Each step of `logins` gives an error, a boot id or a link. `checks` are the steps of
 * the check's tries. Resolves to all that was seen, with the job's `exit` or `error`, and the time `at` which it ended.
 */
export async function rollOut({ first = {}, command = exit(0), logins = ['new'], checks, ...options } = {}) {
  const { reboots = true, waitMs = 20_000, hasPassword = false, stopAt, isWatched = true } = options;
  vi.useFakeTimers({ now: 0 });
  const seen = {
    sent: 0,
    logins: [],
    fresh: [],
    reads: [],
    probes: [],
    checks: [],
    discarded: [],
    opened: [],
  };
  Object.assign(seen, { events: [], shown: [] });
  const stop = new AbortController();
  const own = connectionTo(seen, 'first', first);
  const task = {
    signal: stop.signal,
    output: {
      notice: (text) => void seen.shown.push(['notice', text]),
      write: (stream, chunk) => void seen.shown.push([stream, String(chunk)]),
    },
    watcher: isWatched ? { commandOver: () => seen.events.push('over') } : undefined,
    awaits: (what) => seen.events.push(what),
    connect: async () => own,
    async connectAnew(attempt) {
      const count = seen.logins.push(Date.now());
      seen.fresh.push(attempt.isFresh);
      // A loop that never pauses would hold up the clock.
      if (count > 200) await new Promise(() => {});
      const given = await play(nth(logins, count - 1), attempt);
      seen.opened.push(count);
      return connectionTo(seen, count, typeof given === 'string' ? { reads: [given] } : given);
    },
  };
  const commandJob = (task) => {
    seen.sent++;
    return play(command, task);
  };
  const check = async (task) => {
    const count = seen.checks.push((await task.connect()).name);
    if (count > 200) await new Promise(() => {});
    return play(nth(checks, count - 1), task);
  };
  const job = withRecovery(commandJob, {
    reboots,
    check: checks && check,
    waitMs,
    hasPassword: () => hasPassword,
  });
  if (stopAt) setTimeout(() => stop.abort(STOPPED), stopAt);
  const end = (how) => Object.assign(seen, how, { at: Date.now(), timers: vi.getTimerCount() });
  job(task).then(
    (exit) => end({ exit }),
    (error) => end({ error }),
  );
  await vi.advanceTimersByTimeAsync(200_000);
  vi.useRealTimers();
  // However the job ends, no timer keeps the process alive, and each new login is closed exactly once.
  expect([seen.timers, seen.discarded.filter((name) => name !== 'first').sort((a, b) => a - b)]).toEqual([
    0,
    seen.opened,
  ]);
  return seen;
}
