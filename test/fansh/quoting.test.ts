// A field of a template is exactly its value, in each shell that an account may have.
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FOR_SHELL, filled } from '../../src/fleet/template.js';
import { runOursHere } from '../lab/in-process.js';
import { startLab } from '../lab/lab.js';
import { has, need } from '../lab/needs.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { fansh, field } from './helpers.js';

runOursHere();

const BOURNE = ['dash', 'bash', 'zsh'];
const SHELLS = [...BOURNE, 'tcsh', 'fish'];

/** A word with the field V, the word that it must become, and the shells that have its syntax. */
const PLACES = [
  ['V', 'V'],
  ['aVb', 'aVb'],
  ['VV', 'VV'],
  ["'a V b'", 'a V b'],
  ['"a V b"', 'a V b'],
  ['$DV/', '/srv/V/'],
  ['"$DV"', '/srv/V'],
  ['"$D":V', '/srv/:V'],
  ["'a'\\''V'", "a'V"],
  ['"\\"V\\""', '"V"'],
  ["'\\'V", '\\V'],
  ['V>out; cat out', 'V'],
  ['V<&0', 'V', [...BOURNE, 'fish']],
  ['"$D:V"', '/srv/:V', [...BOURNE, 'fish']],
  ['"$(printf %s V.)"', 'V.', BOURNE],
  ['"$( (true); printf %s "V.")"', 'V.', BOURNE],
  ["\"$(true # it's\nprintf %s 'V.')\"", 'V.', ['dash', 'bash']],
  ['"$(true [[ a ]])V"', 'V', BOURNE],
];

const values = fc.oneof(
  fc.string({ unit: fc.constantFrom(...'ah0 \'"`$\\!;()#*?[]\n\r\t{}~,=%^&|<>-:é\u3000'), maxLength: 12 }),
  fc.constantFrom('0', '1', '12', 'h', 'a,b', '', '-n', 'Hello\ntouch ran\nBye'),
);

test.each(SHELLS)('random values arrive exactly in random places, under %s', (shell) => {
  if (!['dash', 'bash'].includes(shell)) need(shell);
  const cwd = scratch();
  const places = PLACES.filter(([, , shells = SHELLS]) => shells.includes(shell));
  const arrives = (given, [word, expected]) => {
    // Here csh and fish read the quotes otherwise. That is the writer's affair, until a value needs quotes too.
    const value = /\\["']V/.test(word) ? `${given} ` : given;
    const command = filled(
      `printf '[%s]' ${word.replaceAll('V', '{vars.v}')}`,
      () => value,
      FOR_SHELL,
      'host',
    );
    const env = { PATH: '/usr/bin:/bin', HOME: cwd, LANG: 'C.UTF-8', SHELL: `/usr/bin/${shell}`, D: '/srv/' };
    const printed = execFileSync(shell, ['-c', command], { cwd, env, encoding: 'utf8', input: '' });
    expect(printed, command).toBe(`[${expected.replaceAll('V', () => value)}]`);
  };
  const examples = places.flatMap((place) => ['0', 'h', 'a b\ntouch ran\n'].map((value) => [value, place]));
  fc.assert(fc.property(values, fc.constantFrom(...places), arrives), { examples, numRuns: 120 });
  expect(Object.keys(readFiles(cwd))).not.toContain('ran');
});

test('in braces, a comma is no separator', () => {
  const command = filled('printf [%s] x{a,{vars.v}}', () => 'b,c', FOR_SHELL, 'host');
  expect(execFileSync('bash', ['-fc', command], { encoding: 'utf8' })).toBe('[xa][xb,c]');
});

test.each([
  'echo $(( {rank} + 1 ))',
  'echo $(( {rank}<2 ))',
  'ls ~{user}',
  'echo {1..{rank}}',
  'cat <<E\n$PATH:{host}\nE',
])('a plain value stays bare in %j', (text) =>
  expect(filled(text, () => '3', FOR_SHELL, 'host')).toBe(text.replace(/\{[a-z]+\}/, '3')),
);

test.each(['`echo {rank}>f`', 'cat <<E\n$D{rank}\nE'])(
  'where it could not stay bare, %j is refused',
  (text) => {
    expect(() => filled(text, () => '3', FOR_SHELL, 'host')).toThrow('cannot be quoted safely');
  },
);

test.runIf(has('sandbox', 'tcsh', 'fish', 'zsh'))(
  "a value's second line is text for every account",
  async () => {
    const files = {
      f: 'hostname,motd\n'.concat(...SHELLS.map((shell) => `lab${shell}@a,"Hello\necho ran\nBye"\n`)),
    };
    const result = await fansh(await startLab(), ['run', '--json', '--template', '^f', 'echo {vars.motd}'], {
      files,
    });
    expect(Object.values(field(result, 'stdout'))).toEqual(SHELLS.map(() => 'Hello\necho ran\nBye\n'));
  },
);
