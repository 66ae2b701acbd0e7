import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runHere } from '../lab/in-process.js';
import { lines, run } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';

const files = {
  '.massh': 'ALLFILES="$HOME/site" # the site\'s\n',
  'site/hosts.web': '# web\nw[1..2] # two\n',
  'massh/hosts.web': 'shadowed\n',
  'massh/hosts.db': 'd1:d2\n',
  'massh/hosts.all': 'web\ndb\nloop\n',
  'massh/hosts.loop': 'all\n',
  'massh/hosts.mail': 'mail\nmail2\n',
  'massh/hosts.local': 'shadowed\n',
  local: 'l1\n2001:db8::1\n',
};
const home = scratch(files);
const ambit = (...ranges) => runHere(['ambit', ...ranges], { cwd: home, env: { HOME: home } });

test.each([
  ['a:b', 'a b'],
  ['n[08..10]', 'n08 n09 n10'],
  ['n[1-2]', 'n1 n2'],
  ['web[01:03]', 'web01 web02 web03'],
  ['n[1:5:2]:m', 'n1 n3 n5 m'],
  ['ssh://root@a:22', 'root@a:22'],
  [
    'web.[1,5,[10..11]].example.com',
    'web.1.example.com web.5.example.com web.10.example.com web.11.example.com',
  ],
  ['[aa,b-1]x-00[1..2]', 'aax-001 aax-002 b-1x-001 b-1x-002'],
  ['[web[1..2],db].[x,y]', 'web1.x web1.y web2.x web2.y db.x db.y'],
  ['db[,-backup]', 'db db-backup'],
  ['web', 'w1 w2'],
  ['local:db:z', 'l1 2001:db8::1 d1 d2 z'],
  ['all:w1', 'w1 w2 d1 d2'],
  ['site', 'site'],
  ['mail', 'mail mail2'],
  ['fd00::[1..2]', 'fd00::1 fd00::2'],
  ['a:[::1]:b', 'a ::1 b'],
])('%s is %s', async (range, hosts) => {
  const { code, stdout } = await ambit(range);
  expect([code, lines(stdout)]).toEqual([0, hosts.split(' ')]);
});

test.each([
  [[], 'give a range'],
  [['n[3-1]'], 'Invalid range'],
  [['n[1..x]'], 'Invalid range'],
  [['n[1..3'], '"[" without "]"'],
  [['n[1..1000000000000]'], 'more than the limit'],
  [['./missing'], 'not a valid host name'],
  [['$(touch${IFS}x)'], 'not a valid host name'],
  [['[`touch`]'], 'not a valid host name'],
])('%j is refused with 69', async (ranges, message) => {
  expect(await ambit(...ranges)).toMatchObject({
    code: 69,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
  expect(readFiles(home)).toEqual(files);
});

test('sequences are what bash makes of braces', async () => {
  const number = fc.tuple(fc.constantFrom('', '', '0', '00'), fc.nat(12)).map((parts) => parts.join(''));
  const ends = fc.oneof(fc.tuple(number, number), fc.tuple(...Array(2).fill(fc.constantFrom(...'acf'))));
  const braces = fc
    .tuple(ends, fc.constantFrom('', '', '..2', '..-3', '..0'))
    .map(([pair, step]) => `{${pair.join('..')}${step}}`);
  const patterns = ['{3..1}', '{1..5..2}', '{9..010}', '{a,{1..2}}x{,y}', ...fc.sample(braces, 60)].map(
    (each, index) => `n${index}-${each}`,
  );
  const expected = (await run(['bash', '-c', `printf '%s\\n' ${patterns.join(' ')}`])).stdout;
  expect((await ambit(...patterns)).stdout).toBe(expected);
  expect(
    (await ambit(...patterns.map((each) => each.replaceAll('{', '[').replaceAll('}', ']')))).stdout,
  ).toBe(expected);
});
