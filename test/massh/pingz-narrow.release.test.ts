import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { living, livingNames, silent, startLink } from '../lab/narrow.js';
import { has } from '../lab/needs.js';
import { lines, run } from '../lab/run.js';
import { hostFile, NARROW, upByPingz, withForwarder } from './narrow.js';

const aliveByFping = async (link, hosts) =>
  lines((await run(link.enter(['fping', '-a', '-f', hostFile(hosts)]))).stdout);

describe.runIf(has('sandbox')).concurrent('pingz beside fping, on narrow networks', () => {
  test.for([
    ['500 addresses behind 128 kbit', () => startLink({ shaper: NARROW }), living(500)],
    ['the same, narrowed on the far side', () => startLink({ shaper: NARROW, side: 'far' }), living(500)],
    [
      'neighbours, whose ARP crosses that link',
      () => startLink({ shaper: NARROW, onLink: true }),
      living(250),
    ],
    ['300 names through a stock dnsmasq', withForwarder, livingNames(300)],
  ])('%s: all are Up, as with fping', async ([, open, hosts]) => {
    const [ours, theirs] = await Promise.all([open(), open()]);
    const [up, alive] = await Promise.all([upByPingz(ours, hosts), aliveByFping(theirs, hosts)]);
    expect(alive.length).toBeGreaterThan(0.9 * hosts.length);
    expect(up).toEqual(hosts);
  });

  const networks = fc.record({
    kbit: fc.integer({ min: 96, max: 1000 }),
    queue: fc.integer({ min: 300, max: 20_000 }),
    side: fc.constantFrom('near', 'far'),
    lossPercent: fc.integer({ min: 1, max: 25 }),
    queries: fc.integer({ min: 4, max: 150 }),
  });
  test.for(fc.sample(networks, { numRuns: 2, unbiased: true }))(
    'no living host is Down that fping calls alive: %j',
    async ({ kbit, queue, queries, ...options }) => {
      const shaper = `rate ${kbit}kbit burst 1600 limit ${queue}`;
      const link = await withForwarder([`dns-forward-max=${queries}`], { shaper, ...options });
      const hosts = [...silent(20), ...livingNames(150)];
      const up = await upByPingz(link, hosts);
      const alive = await aliveByFping(link, hosts);
      expect(alive.length).toBeGreaterThan(100);
      expect(up).toEqual(expect.arrayContaining(alive));
      expect(up).toEqual(livingNames(150));
    },
  );
});
