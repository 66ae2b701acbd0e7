// The pace of probes and look-ups, on simulated networks and a simulated clock.
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { withAsciiHost } from '../../src/hosts/international.js';
import { LookupPace } from '../../src/jobs/lookup/lookup-pace.js';
import { RateLimit } from '../../src/jobs/pace/rate-limit.js';
import { Sweep } from '../../src/jobs/ping/sweep.js';

const range = (count) => Array.from({ length: count }, (_, n) => n);
const after = (ms, value) => new Promise((resolve) => setTimeout(resolve, ms, value));

function seedRandom(seed) {
  let state = seed;
  Math.random = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

const realRandom = Math.random;
beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'performance'] });
  seedRandom(1);
});
afterEach(() => {
  vi.useRealTimers();
  Math.random = realRandom;
});

async function simulate(work) {
  const started = performance.now();
  let ms;
  const done = Promise.all(work).finally(() => {
    ms = performance.now() - started;
  });
  while (ms === undefined && performance.now() - started < 600_000) await vi.advanceTimersByTimeAsync(50);
  expect(ms, 'it never ended').toBeDefined();
  return { results: await done, ms };
}

/** Sweeps hosts behind a drop-tail queue that passes `perSecond` packets. */
async function sweep(
  count,
  answers,
  { perSecond = 1e6, queue = 1e6, loss = 0, delayMs = 1, ...options } = {},
) {
  const probes = [];
  let freeAt = 0;
  const probe = (address, signal, onSent) => {
    const now = performance.now();
    probes.push({ host: Number(address), at: now });
    onSent();
    const fits = ((freeAt - now) * perSecond) / 1000 < queue;
    if (fits) freeAt = Math.max(freeAt, now) + 1000 / perSecond;
    const ms = freeAt - now + delayMs;
    return new Promise((resolve) => {
      signal.addEventListener('abort', () => resolve(undefined));
      if (fits && answers(Number(address)) && Math.random() >= loss) setTimeout(resolve, ms, ms);
    });
  };
  const pinger = new Sweep(
    { isCheap: options.isCheap ?? true, probe },
    new RateLimit(options.rate ?? 10_000),
    2000,
  );
  const { results, ms } = await simulate(
    range(count).map((n) => pinger.ping(`${n}`, new AbortController().signal)),
  );
  pinger.close();
  return { up: range(count).filter((n) => results[n].roundTripsMs.length > 0), probes, ms };
}

describe('a sweep', () => {
  test('finds every living host, whatever the loss, the queue and the share that is silent', () =>
    fc.assert(
      fc.asyncProperty(
        fc.record({
          seed: fc.nat(),
          count: fc.integer({ min: 20, max: 300 }),
          oneIn: fc.constantFrom(1, 2, 10),
          perSecond: fc.oneof(fc.integer({ min: 40, max: 300 }), fc.integer({ min: 300, max: 3000 })),
          queue: fc.oneof(fc.integer({ min: 2, max: 40 }), fc.constant(5000)),
          loss: fc.constantFrom(0, 0.05, 0.2, 0.4),
          delayMs: fc.constantFrom(1, 30, 600),
        }),
        async ({ seed, count, oneIn, ...link }) => {
          seedRandom(seed);
          const lives = (n) => n % oneIn === 0;
          expect((await sweep(count, lives, link)).up).toEqual(range(count).filter(lives));
        },
      ),
      { numRuns: 16, endOnFailure: true },
    ));

  test('on a good network, a living host gets one probe and a silent one four, within two timeouts', async () => {
    expect((await sweep(1000, () => true)).probes).toHaveLength(1000);
    const { probes, ms } = await sweep(1000, () => false);
    expect([probes.length, ms < 4000]).toEqual([4000, true]);
  });

  test('one silent host is asked several times, and is Down when the timeout is over', async () => {
    const { probes, ms } = await sweep(1, () => false);
    expect([probes.length, ms >= 2000 && ms < 2200]).toEqual([5, true]);
  });

  test('witnesses show a loss that no answer of a silent host does', async () => {
    const lives = (n) => n === 0 || n === 900;
    for (const perSecond of [110, 130, 150])
      expect((await sweep(1000, lives, { perSecond, queue: 5 })).up).toEqual([0, 900]);
  });

  test('slows down to what the link bears', async () => {
    const { probes } = await sweep(1500, () => true, { perSecond: 120, queue: 10 });
    expect(probes.length).toBeLessThan(4 * 1500);
  });

  test('a witness that stops answering does not keep it going', async () => {
    let answers = 0;
    const { up, ms } = await sweep(200, (n) => n === 0 && answers++ === 0);
    expect([up, ms < 20_000]).toEqual([[0], true]);
  });

  test('costly probes are repeated, but never to a host that has answered', async () => {
    const { up } = await sweep(500, () => true, { isCheap: false, perSecond: 100, queue: 10 });
    expect(up).toEqual(range(500));
    const { probes } = await sweep(100, (n) => n < 50, { isCheap: false });
    expect(probes.filter(({ host }) => host < 50)).toHaveLength(50);
  });

  test('keeps to the rate, witnesses included', async () => {
    const { probes } = await sweep(60, (n) => n < 30, { rate: 20 });
    expect(probes.slice(21).every(({ at }, n) => at - probes[n].at >= 1000)).toBe(true);
  });
});

/** Looks names up at a forwarder with room for so many. `fate` gives a name's delay and its answer. */
async function lookUp(
  count,
  { room = 150, whenFull = 0, rate = 10_000, fate = () => [30, 'answered'] } = {},
) {
  const pace = new LookupPace(new RateLimit(rate), 1);
  const asked = [];
  let underWay = 0;
  const query = (name) => {
    asked.push({ name, at: performance.now(), underWay });
    if (underWay >= room) return after(whenFull, 'failed');
    const [ms, answer] = fate(name);
    underWay++;
    setTimeout(() => underWay--, ms);
    return after(Math.min(ms, 3000), answer);
  };
  const ask = (name) =>
    pace.ask(
      () => query(name),
      (answer) => answer,
    );
  return { ...(await simulate(range(count).map(ask))), asked };
}

describe('look-ups', () => {
  test('all get their answer, whatever the forwarder refuses, drops or fails', () =>
    fc.assert(
      fc.asyncProperty(
        fc.nat(),
        fc.integer({ min: 1, max: 150 }),
        fc.constantFrom(0, 3000),
        fc.constantFrom(0, 0.1, 0.2),
        async (seed, room, whenFull, failing) => {
          seedRandom(seed);
          const fate = () => [30, Math.random() < failing ? 'failed' : 'answered'];
          expect(new Set((await lookUp(100, { room, whenFull, fate })).results)).toEqual(
            new Set(['answered']),
          );
        },
      ),
      { numRuns: 6, endOnFailure: true },
    ));

  test('stay within a stock forwarder, and within the rate', async () => {
    expect((await lookUp(1000)).asked).toHaveLength(1000);
    expect((await lookUp(101, { rate: 10 })).ms).toBeGreaterThan(10_000);
  });

  test('a name that always fails, is always silent or is always missing is given up', async () => {
    const fates = [
      [1, 'failed'],
      [3000, 'failed'],
      [1, 'doubtful'],
    ];
    const { results, asked } = await lookUp(3, { fate: (name) => fates[name] });
    expect(results).toEqual(['failed', 'failed', 'doubtful']);
    expect(range(3).map((n) => asked.filter(({ name }) => name === n).length)).toEqual([4, 2, 2]);
  });

  test('stalled names that fill the forwarder do not cost a good name its answer', async () => {
    const { results } = await lookUp(201, {
      fate: (name) => (name < 200 ? [10_000, 'failed'] : [30, 'answered']),
    });
    expect(results.at(-1)).toBe('answered');
  });
});

test.each([
  ['bücher.test', 'xn--bcher-kva.test'],
  ['jörg@Faß.test:22', 'jörg@xn--fa-hia.test:22'],
  ['jörg@Web', 'jörg@Web'],
  ['bü/cher.test', 'bü/cher.test'],
  ['bü%41.test', 'bü%41.test'],
])('the ASCII form of %s is %s', (name, ascii) => expect(withAsciiHost(name)).toBe(ascii));
