// What real shells make of these texts is in test/fansh/quoting.test.ts.
import { expect, test } from 'vitest';
import { contextAfter } from '../../../src/support/shell-context.js';
import { avoidingShells, shellField } from '../../../src/support/shell-field.js';

test.each([
  '`',
  '"`',
  'cat <<E\n',
  "$'",
  '$((',
  '((',
  '$[',
  '[[ 1 -gt "',
  '[[ a ]]b ]',
  '[[ a b]] ',
  '[[ "a ]]" ',
  '[[ ( a ]] ',
  '${x:-',
  '"${x:-',
  '${x',
  '\\',
  'true # ',
  '#',
  'a;#',
  'a|#',
  'true #a',
  '# a "',
  '"$(case a in a) ',
  '(case a in a) ',
])('after %j it cannot be told how to quote', (before) => {
  expect(contextAfter(before)).toBeUndefined();
  expect(shellField('a b', { before, after: '' })).toBeUndefined();
});

test.each([
  ['', ''],
  ['echo ', ''],
  ["echo '", "'"],
  ["echo 'a b", "'"],
  ["echo 'a' ", ''],
  ['echo "', '"'],
  ['echo "a b', '"'],
  ['echo "a" ', ''],
  ['echo "\'', '"'],
  ['echo \'"', "'"],
  ["echo '`$(", "'"],
  ["echo \\'", ''],
  ['echo \\\\', ''],
  ['echo "$(', ''],
  ['echo "$(a b', ''],
  ['echo "$(a)', '"'],
  ['echo "$( (a) ', ''],
  ['echo "$(echo ")', '"'],
  ['echo "(', '"'],
  ['echo "<< #', '"'],
  ['echo "${x}', '"'],
  ['echo ${name} ', ''],
  ["a # it's\n", ''],
  ['a#b "', '"'],
  ['a# "', '"'],
  ['cat <<< ', ''],
  ['[[ a ]] && ', ''],
  ['[[ ${x} = "b" ]] && "', '"'],
  ['echo [[a ', ''],
  ['"$(a ]] ', ''],
  ['case a in a) ', ''],
  ['(cases ', ''],
  ['(a) "', '"'],
])('after %j the open quote is %j', (line, quote) => {
  expect(contextAfter(line)).toEqual({ quote, misreadBy: new Set() });
});

test.each([
  ["'a\\'", ['fish']],
  ["'a\\b'", []],
  ['"a\\""', ['csh']],
  ['"a\\b"', []],
  ['a\\"', []],
])('%j is misread by %j', (line, shells) => {
  expect(contextAfter(line)).toEqual({ quote: '', misreadBy: new Set(shells) });
});

test.each([
  ['echo ', 'web', '', 'web'],
  ['echo "', 'web', '"', 'web'],
  ['echo `', 'web', '`', 'web'],
  ['echo `$x:', 'web', '`', 'web'],
  ['echo ', 'a b', '', "'a b'"],
  ['echo "', 'a b', '"', `"'a b'"`],
  ["echo '", 'a b', "'", "''a b''"],
  // The value must not lengthen a variable's name, nor be one of its modifiers in zsh and csh.
  ['echo $dir', 'web', '', "'web'"],
  ['echo $dir:', 'head', '', "'head'"],
  ['echo $dir:/', 'head', '', 'head'],
  ['echo $dir/', 'web', '', 'web'],
  ['echo `$dir', 'web', '`', undefined],
  // A comma must not part the words of a brace expansion.
  ['echo {ab,', 'b,c', '}', "'b,c'"],
  ['echo {ab,', 'bc', '}', 'bc'],
  ['echo {a} ', 'b,c', '', 'b,c'],
  ['echo { a', 'b,c', '', 'b,c'],
  // A number must not become the descriptor of a redirection.
  ['echo ', '2', '>f', "'2'"],
  ['', '12', '<f', "'12'"],
  ['echo 10', '2', '10>f', "'2'"],
  ['echo ', '2', ' >f', '2'],
  ['echo ', '2', 'a>f', '2'],
  ['echo a', '2', '>f', '2'],
  ['echo ', 'a2', '>f', 'a2'],
  ['echo ', '2a', '>f', '2a'],
  ['echo $((', '2', '>1))', '2'],
  ['[[ ', '2', '>1 ]]', '2'],
  ['[[ a = b ]] && echo ', '2', '>f', "'2'"],
  ['echo $((1 + 1)) ', '2', '>f', undefined],
])('%j, %j, %j gives %j', (before, value, after, text) => {
  const expected = text === undefined ? undefined : { text, unsafeIn: [] };
  expect(shellField(value, { before, after })).toEqual(expected);
});

test.each([
  ['echo ', 'a\nb', ['csh']],
  ["echo 'a\\' ", 'a b', ['fish']],
])('after %j, %j is unsafe in %j', (before, value, shells) => {
  expect(shellField(value, { before, after: '' }).unsafeIn).toEqual(shells);
});

test('a command goes to sh only under the shells that would misread it', () => {
  expect(avoidingShells('echo a', new Set())).toBe('echo a');
  expect(avoidingShells('uptime', new Set(['csh', 'fish']))).toBe(
    `sh -c 'case $SHELL in '\\'''\\''|*csh|*fish) exec sh -c "$1";; esac; exec "$SHELL" -c "$1"' sh uptime`,
  );
});
