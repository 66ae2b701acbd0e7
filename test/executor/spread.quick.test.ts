import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { execute } from '../../src/executor/execute.js';
import { withLocalSteps } from '../../src/jobs/local-steps.js';

// A local step is a process. Here it is a function, so that the order of all endings is the generator's to choose.
const local = vi.hoisted(() => ({ run: undefined }));
vi.mock('../../src/transport/child.js', () => ({
  runChild: ({ args, signal }) => local.run(args.at(-1), signal),
}));

const STEPS = ['before', 'command', 'after'];
const host = fc.record({
  rack: fc.constantFrom('r1', 'r2', 'r3', 'r4'),
  failsAt: fc.constantFrom(...STEPS, ...Array(12).fill('none')),
  turns: fc.array(fc.nat(3), { minLength: 3, maxLength: 3 }),
});
const optional = (values) => fc.option(values, { nil: undefined, freq: 2 });
const rollout = fc.record({
  hosts: fc.array(host, { minLength: 1, maxLength: 24, size: 'max' }),
  most: fc.integer({ min: 1, max: 3 }),
  parallel: fc.integer({ min: 1, max: 8 }),
  batches: optional(fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 2 })),
  maxFailures: optional(fc.nat(3)),
  isLaunched: fc.boolean(),
  stop: optional(fc.record({ how: fc.constantFrom('signal', 'windDown'), atStep: fc.nat(30) })),
});

async function simulate({ hosts, most, isLaunched, stop, ...limits }) {
  const targets = hosts.map((each, index) => ({ ...each, host: `h${index}`, ran: [], isUp: true }));
  const stopper = new AbortController();
  const seen = { inRack: 0, underWay: 0, startsAfterStop: 0 };
  let [steps, underWay] = [0, 0];
  async function step(name, target, signal) {
    signal.throwIfAborted();
    target.ran.push(name);
    if (name === 'before') {
      target.isUp = false;
      if (stopper.signal.aborted) seen.startsAfterStop++;
    }
    underWay++;
    seen.underWay = Math.max(seen.underWay, underWay);
    seen.inRack = Math.max(
      seen.inRack,
      targets.filter(({ rack, isUp }) => rack === target.rack && !isUp).length,
    );
    if (steps++ === stop?.atStep) stopper.abort();
    for (let turn = 0; turn < target.turns[STEPS.indexOf(name)]; turn++) await new Promise(setImmediate);
    underWay--;
    signal.throwIfAborted();
    if (name === 'after' && target.failsAt !== name) target.isUp = true;
    return { exitCode: Number(target.failsAt === name), signal: null };
  }
  local.run = (line, signal) => step(line.split(' ')[0], targets[line.split(' ')[1]], signal);
  const results = await execute({
    ...limits,
    ...(stop && { [stop.how]: stopper.signal }),
    targets,
    racks: { rackOf: ({ rack }) => rack, most },
    connector: { descriptors: 0, launchesBatches: isLaunched },
    job: withLocalSteps(({ target, signal }) => step('command', target, signal), {
      before: ({ index }) => `before ${index}`,
      after: ({ index }) => `after ${index}`,
    }),
  });
  return { targets, results, seen, wasStopped: stopper.signal.aborted };
}

test('with any racks, failures and aborts, no limit is passed and no step runs twice', async () => {
  const property = fc.asyncProperty(rollout, async (plan) => {
    const { targets, results, seen, wasStopped } = await simulate(plan);
    expect(seen.inRack).toBeLessThanOrEqual(plan.most);
    expect(seen.underWay).toBeLessThanOrEqual(plan.parallel);
    expect(seen.startsAfterStop).toBe(0);
    expect(results.map(({ target }) => target)).toEqual(targets);
    for (const { target, outcome, needsAfter } of results) {
      const allowed = target.failsAt === 'none' ? STEPS : STEPS.slice(0, STEPS.indexOf(target.failsAt) + 1);
      const length = { skipped: 0, cancelled: target.ran.length }[outcome] ?? allowed.length;
      expect(target.ran).toEqual(allowed.slice(0, length));
      expect([outcome === 'succeeded', needsAfter]).toEqual([target.isUp && length > 0, !target.isUp]);
      if (plan.stop?.how === 'windDown') expect(outcome).not.toBe('cancelled');
      // Nothing but a full rack keeps a host from starting.
      const down = targets.filter(({ rack, isUp }) => rack === target.rack && !isUp);
      if (outcome === 'skipped' && !wasStopped && plan.maxFailures === undefined)
        expect(down).toHaveLength(plan.most);
    }
  });
  await fc.assert(property, { numRuns: 400 });
});

test('other racks go on while one waits for a slow host', async () => {
  const targets = ['r1', 'r1', 'r2', 'r2'].map((rack, index) => ({ host: `h${index}`, rack }));
  const started = [];
  let release;
  const job = async ({ index }) => {
    started.push(index);
    if (index === 0) await new Promise((resolve) => (release = resolve));
    if (index === 3) release();
    return { exitCode: 0, signal: null };
  };
  await execute({ targets, job, racks: { rackOf: ({ rack }) => rack, most: 1 } });
  expect(started).toEqual([0, 2, 3, 1]);
});
