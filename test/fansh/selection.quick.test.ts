import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expand } from '../../src/hosts/expand.js';
import { readInventory } from '../../src/inventory/inventory.js';
import { TargetReader } from '../../src/inventory/targets.js';
import { here } from '../hosts/here.js';
import { runHere } from '../lab/in-process.js';
import { lines } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { fansh, INVENTORY } from './helpers.js';

const files = {
  [INVENTORY]:
    'clusters:\n  r&d: { nodes: [x1, x2] }\n  r: { nodes: [d, e] }\n  all: { nodes: ["@r&d!x1"] }\n',
  '.dsh/group/q&a': 'q1\n',
  genders: 'g[1-2] gpu\ng[2-3] rack\n',
  'a&b': 'f1\nf2\n',
  typo: 'n[01-02]!n1\n',
  thin: 'host\nrouter\n',
  etc: '10.0.0.1 w1\n',
  table: 'Hostname,IP\nw1,10.0.0.1\n',
  vm1: 'vm1 ansible_host=10.0.0.1 ansible_port=23\n',
  vm2: 'vm2 ansible_host=10.0.0.1 ansible_port=23\n',
};

test.each([
  [
    'n[1-5] --filter n[23]',
    2,
    '',
    '"n[23]" could mean n23, which is none of the hosts, or n2 and n3. For those, write n[2,3]',
  ],
  ['n[1-5].x --filter n[23]*', 2, '', 'write n[2,3]*'],
  ['n[1-30] --filter n[23]', 0, 'n23', ''],
  ['n[1-5] --filter n[2,3]', 0, 'n2 n3', ''],
  ['na,nb,nc --filter n[ab]', 0, 'na nb', ''],
  [
    'n[0-5] --exclude n[10]',
    0,
    'n2 n3 n4 n5',
    'could mean n10, which is none of the hosts, or n0 and n1. Those are left out',
  ],
  ['n[01-05]!n3', 0, 'n01 n02 n03 n04 n05', '"!n3" matches none of the hosts'],
  ['n[1-5]&n[23]', 0, '', '"&n[23]" matches none of the hosts'],
  ['^typo', 0, 'n01 n02', '"!n1" matches none of the hosts'],
  ['n[1-3]!n3!n[2-3]', 0, 'n1', ''],
  ['n[08-11]!n[8-10]', 0, 'n08 n09 n11', '"n8" matches none of the hosts. Did you mean n08?'],
  ['n[1-2] --exclude ^typo', 0, 'n1 n2', '"n01" matches none of the hosts. Did you mean n1?'],
  ['n[1-2] --exclude n1,n[01,1,7]', 0, 'n2', ''],
  ['host,router,pi --exclude ^thin', 0, 'pi', 'is taken as a header'],
  ['host,router,pi --filter ^thin', 0, 'router', 'is taken as a header'],
  ['w1,w2,10.0.0.1!^etc', 0, 'w2', ''],
  ['10.0.0.1,w2 --exclude ^table', 0, 'w2', ''],
  ['10.0.0.1,w2 --filter ^table', 0, '', ''],
  ['^vm2,10.0.0.1:23,10.0.0.1:24 --exclude ^vm1', 0, 'vm2:23 10.0.0.1:24', ''],
  ['@r&d', 0, 'x1 x2', ''],
  ['@r&e', 0, 'e', ''],
  ['@all', 0, 'x2', ''],
  ['x[1-3]!@r&d', 0, 'x3', ''],
  ['x[1-3] --exclude @r&d', 0, 'x3', ''],
  ['@q&a,^a&b!f1', 0, 'q1 f2', ''],
  ['@gpu&&rack', 0, 'g2', ''],
])('fansh hosts %s', async (line, status, hosts, message) => {
  const env = { PDSH_GENDERS_FILE: './genders' };
  const { code, stdout, stderr } = await fansh(here(), ['hosts', ...line.split(' ')], { files, env });
  expect([code, lines(stdout).join(' '), stderr]).toEqual([
    status,
    hosts,
    message && expect.stringContaining(message),
  ]);
});

const reader = () =>
  new TargetReader(
    readInventory(undefined, () => {}),
    () => {},
  );

test('only the first terms that match nothing get a suggestion, which looks at every host', async () => {
  const { stderr } = await fansh(here(), ['hosts', 'n1', '--exclude', expand('n[10-21]').join()]);
  expect([lines(stderr).length, stderr.match(/Did you mean/g).length]).toEqual([12, 10]);
});

test('operators work from left to right', () => {
  const step = fc.tuple(fc.constantFrom(',', '!', '&'), fc.uniqueArray(fc.nat(5), { minLength: 1 }));
  fc.assert(
    fc.property(fc.array(step), (steps) => {
      const text = `n[0-2]${steps.map(([operator, numbers]) => `${operator}n[${numbers}]`).join('')}`;
      const expected = steps
        .reduce(
          (kept, [operator, numbers]) =>
            operator === ','
              ? kept.concat(numbers)
              : kept.filter((n) => numbers.includes(n) === (operator === '&')),
          [0, 1, 2],
        )
        .map((number) => `n${number}`);
      expect([
        expand(text),
        reader()
          .read(text)
          .map(({ name }) => name),
      ]).toEqual([expected, expected]);
    }),
    { seed: 23, numRuns: 300 },
  );
});

test('more ! terms look at the hosts no more often', () => {
  const looksFor = (terms) => {
    let looks = 0;
    const nodes = expand('n[1-500]').map((name) => ({
      name,
      tags: [],
      settings: {},
      get target() {
        looks++;
        return { host: name };
      },
    }));
    const inventory = { defaults: {}, sources: [() => new Map([['c', nodes]])] };
    const left = new TargetReader(inventory, () => {}).read(`@c!${expand(`n[1-${terms}]`).join('!')}`);
    expect(left.length).toBe(500 - terms);
    return looks;
  };
  expect(looksFor(50)).toBeLessThan(2 * looksFor(1));
});

test('a login that is left blank in the inventory gets a warning, and null does not', async () => {
  const cwd = scratch({ file: 'clusters:\n  c:\n    user:\n    port: null\n    nodes: [a]\n' });
  expect(await runHere(['fansh', 'hosts', '--config', 'file', '@c'], { cwd })).toMatchObject({
    stdout: 'a\n',
    stderr: expect.stringMatching(/^fansh: file:3: clusters.c.user: it has no value, [^\n]*\n$/),
  });
});

test("a user's name may have combining accents, as macOS writes them", async () => {
  expect((await runHere(['fansh', 'hosts', 'rene\u0301@a'])).stdout).toBe('rene\u0301@a\n');
});
