import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expand } from '../../src/hosts/expand.js';
import { fold } from '../../src/hosts/fold.js';
import { distinctNames, formatTarget, parseTarget } from '../../src/hosts/target.js';

test.each([
  ['n[1-3,9]', 'n1 n2 n3 n9'],
  ['n[08-10]', 'n08 n09 n10'],
  ['r[1-2]-n[1-2].dom', 'r1-n1.dom r1-n2.dom r2-n1.dom r2-n2.dom'],
  ['r[A-C]', 'rA rB rC'],
  ['n[1-9/4]', 'n1 n5 n9'],
  ['u@h[1-2]:22', 'u@h1:22 u@h2:22'],
  ['a, b\tc,,a', 'a b c a'],
  [
    '2001:db8::[1-2],[::1]:2222,[fe80::[8-9]]:22',
    '2001:db8::1 2001:db8::2 [::1]:2222 [fe80::8]:22 [fe80::9]:22',
  ],
])('%s expands to %s', (hostlist, names) => {
  expect(expand(hostlist)).toEqual(names.split(' '));
});

test.each([
  ['n[3-1]', "Invalid range: `3-1'"],
  ['n[1-9/0]', 'Invalid range'],
  ['n[a-Z]', 'Invalid range'],
  ['n[1-', '"[" without "]"'],
  ['n1]', '"]" without "["'],
  ['n[1-1000000000000]', '1,000,000,000,000 hosts are more than the limit of 1,000,000'],
  ['n[1-99999999999999999999]', 'more than 15 digits'],
])('%s is refused', (hostlist, message) => {
  expect(() => expand(hostlist)).toThrow(message);
});

test.each([
  ['n3 n1 n2 n2 n9 n10', 'n[1-3,9-10]'],
  ['n01 n007 n10', 'n[01,10,007]'],
  ['r1n1 r1n2 r2n1 r2n2 r3n1', 'r[1-2]n[1-2],r3n1'],
  ['10.0.0.1 10.0.0.2 login', '10.0.0.[1-2],login'],
])('%s folds to %s', (names, hostlist) => {
  expect(fold(names.split(' '))).toBe(hostlist);
});

test('expanding a fold gives back the same names', () => {
  const number = fc.oneof(
    fc.stringMatching(/^0{0,2}[0-9]{1,2}$/),
    fc.constantFrom('9', '10', '99', '100', '12345678901234567890'),
  );
  const shape = fc.constantFrom(
    'n#',
    'r#n#',
    '#',
    'u#@h#:#',
    'web-#.dc#.net',
    '[fe80::#]:#',
    '2001:db8::#',
    'login',
  );
  const name = fc.tuple(shape, fc.array(number, { minLength: 3, maxLength: 3 })).map(([text, numbers]) => {
    const left = [...numbers];
    return text.replaceAll('#', () => left.pop());
  });
  const property = fc.property(fc.array(name, { maxLength: 80, size: 'max' }), (names) => {
    expect(expand(fold(names)).sort()).toEqual([...new Set(names)].sort());
  });
  fc.assert(property, { numRuns: 300 });
});

test.each([
  ['a', { host: 'a' }],
  ['me@corp.example@a:22', { user: 'me@corp.example', host: 'a', port: 22 }],
  ['CORP\\me@a', { user: 'CORP\\me', host: 'a' }],
  ['2001:db8::1', { host: '2001:db8::1' }],
  ['u@[::1]:2222', { user: 'u', host: '::1', port: 2222 }],
])('%s is a target', (text, target) => {
  expect(parseTarget(text)).toEqual(target);
  expect(formatTarget(target)).toBe(text);
});

test.each([
  '../x',
  '..',
  '-oProxyCommand=x',
  'a;b',
  '$(a)',
  'a b',
  'a`b`',
  '-l@a',
  'u/v@a',
  '@a',
  'a:0',
  'a:65536',
  'a:',
  'a\n',
  '',
])('%j is not a target', (text) => {
  expect(() => parseTarget(text)).toThrow(/is not a (valid|port)/);
});

test('the file of a repeated host never takes the name of another host', () => {
  expect(distinctNames(['a', 'a', 'a.1', 'a'])).toEqual(['a', 'a.2', 'a.1', 'a.3']);
});
