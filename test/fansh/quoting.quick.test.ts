import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { quoteAfter } from '../../src/support/shell-context.js';

const PLACES = [
  ['', ''],
  ["'a\"b'\\'", ''],
  ["'", "'"],
  ['"\\"\'${HOME}', '"'],
  ['"$(printf %s ', ')"'],
  ['"$( (true); printf %s "', '")"'],
  ["\"$(true # it's\nprintf %s '", '\')"'],
  ['"$(true)', '"'],
  ['"$(true [[ a ]])', '"'],
];

test('a value is the same text to a real shell, wherever it stands', () => {
  const values = fc
    .sample(fc.string({ unit: fc.constantFrom(...'a \'"`$\\!;()#*\n{}~') }), 60)
    .map((value) => `<${value}>`);
  const lines = PLACES.flatMap(([before, after]) =>
    values.map((value) => `printf '%s\\0' ${before}${quoteAfter(`printf '%s\\0' ${before}`, value)}${after}`),
  );
  const printed = execFileSync('sh', { input: lines.join('\n'), env: { HOME: '' }, encoding: 'utf8' }).split(
    '\0',
  );
  expect(printed.slice(0, -1).map((text) => text.slice(text.indexOf('<')))).toEqual(
    PLACES.flatMap(() => values),
  );
});

test.each([
  '`',
  '"`',
  'cat <<E\n',
  "$'",
  '$((',
  '[[ 1 -gt "',
  '${x:-',
  '"${x:-',
  '\\',
  'true # ',
  '"$(case a in a) ',
])('after %j it cannot be told', (line) => expect(quoteAfter(line, 'a b')).toBeUndefined());
