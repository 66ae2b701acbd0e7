import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expand } from '../../src/hosts/expand.js';
import { fold } from '../../src/hosts/fold.js';
import { lines, must } from '../lab/run.js';

const run = fc
  .record({
    first: fc.constantFrom(0, 1, 8, 97, 998),
    count: fc.integer({ min: 1, max: 5 }),
    width: fc.integer({ min: 1, max: 4 }),
  })
  .map(({ first, count, width }) =>
    Array.from({ length: count }, (_, step) => String(first + step).padStart(width, '0')),
  );
const numbers = fc.array(run, { minLength: 1, maxLength: 3 }).map((runs) => runs.flat());
const names = fc
  .tuple(fc.constantFrom('nA', 'nA-ib', 'rAnB', 'nA.rB.lan'), numbers, numbers)
  .map(([shape, as, bs]) => as.flatMap((a) => bs.map((b) => shape.replace('A', a).replace('B', b))));

test('nodeset reads any fold as the same hosts', async () => {
  // Each sample has a prefix of its own, so that one nodeset can read them all.
  const prefixOf = (index) => `${String.fromCharCode(97 + (index % 26), 97 + Math.floor(index / 26))}-`;
  const samples = fc.sample(names, 200).map((some, index) => some.map((name) => prefixOf(index) + name));
  const read = await must(['nodeset', '--expand', '--separator=\\n'], {
    input: `${samples.map(fold).join('\n')}\n`,
  });
  expect(lines(read).sort()).toEqual([...new Set(samples.flat())].sort());
});

test('a padded range is cut where it grows, and the old form is still read', () => {
  expect(fold(expand('node[01-128]'))).toBe('node[01-99,100-128]');
});
