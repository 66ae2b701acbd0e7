import fc from 'fast-check';
import { expect, test } from 'vitest';
import { globMatcher } from '../../src/support/glob.js';
import { GlobIndex } from '../../src/support/glob-index.js';

const textOf = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((all) => all.join(''));
const items = fc.array(fc.array(textOf('a', 'b', 'ab', '1', '['), { maxLength: 2 }), { maxLength: 20 });
const globs = fc.array(textOf('a', 'b', 'ab', '1', '*', '*', '?', '[ab]', '[!a]', '['), {
  minLength: 20,
  maxLength: 30,
});

test('the index finds what a look at every name finds, also among items that come later', () => {
  fc.assert(
    fc.property(items, globs, (all, wanted) => {
      const known = [];
      const index = new GlobIndex(known, (names) => names);
      for (const [at, glob] of wanted.entries()) {
        if (all[at]) known.push(all[at]);
        expect(index.matching([glob])).toEqual(known.filter((names) => names.some(globMatcher(glob))));
      }
    }),
  );
});
