import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { conforms, words } from './harness.js';

runOursHere();

const input =
  'n10: a\nn2: a\nn1:b\nn1:  c\nn1:\nn1: \n  n7 : x: y\nn3: a\nn04: a\nn09: a\nn5:\tq\nn10: b\nn8:1: z\n';
const dshbak = (line, options) => conforms('dshbak', words(line), { input, ordered: true, ...options });

test.each([
  '',
  '-c',
  '-d out',
  '-f -d new/deep',
  '-fd new',
  'one two',
  '-c one',
  '-f',
  '-d missing',
  '-c -d out',
])('dshbak %s', async (line) => {
  await dshbak(line, { files: { 'out/n2': 'old\n', one: 'n1: a\n', two: 'n1: b\nn2: c\n' } });
});

test('-h lists the same options', async () => {
  const { stderr } = await dshbak('-h', { edit: (text) => text.replace(/^( -\w \w* +).*/gm, '$1') });
  expect(stderr).toContain('-d DIR');
});

test('empty input', async () => {
  await dshbak('-c', { input: '' });
});

test('empty lines, about which the original complains', async () => {
  await dshbak('-c', {
    input: '\nn1: a\n\nn2: a\n',
    edit: (text) => text.replace(/^Use of uninitialized.*\n/gm, ''),
  });
});

test.each([
  'n9 n10 n11',
  'n09 n10 n011 n012',
  'n099 n100 n101',
  'b2 a3 b10 a1',
  'n1-ib n2-ib n4-ib',
  'r1n1 r1n2 r2n3',
  '10.0.0.1 10.0.0.2 10.0.1.3',
  '1 2 3 5',
  'n08 n9 n10',
  'login',
])('the header for %s', async (hosts) => {
  await dshbak('-c', {
    input: words(hosts)
      .map((host) => `${host}: same\n`)
      .join(''),
  });
});

test('random output', async () => {
  // The original orders hosts with equal numbers by chance, so each number is used once.
  const host = fc.record({
    prefix: fc.constantFrom('n', 'web-', 'r1n'),
    number: fc.integer({ min: 1, max: 40 }),
    text: fc.constantFrom('a', 'b', ''),
  });
  const hosts = fc.uniqueArray(host, { selector: ({ number }) => number, maxLength: 25, size: 'max' });
  const property = fc.asyncProperty(
    hosts,
    fc.constantFrom(1, 2, 3),
    fc.constantFrom('', '-c'),
    async (list, width, flag) => {
      await dshbak(flag, {
        input: list
          .map(({ prefix, number, text }) => `${prefix}${String(number).padStart(width, '0')}: ${text}\n`)
          .join(''),
      });
    },
  );
  await fc.assert(property, { numRuns: 20 });
});
