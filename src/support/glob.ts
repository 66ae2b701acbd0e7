import { matchesWildcard, type Token } from './wildcard.js';

const TOKEN = /\[([!^]?)(\]?[^\]]{0,64})\]|\\?./gs;

export function isGlob(text: string): boolean {
  return /[*?[]/.test(text);
}

/** A test for a shell glob (`*`, `?`, `[a-c]`, `[!a-c]`, `\*`) against a whole name. Nothing else is special. */
export function globMatcher(glob: string): (name: string) => boolean {
  const tokens = [...glob.matchAll(TOKEN)].flatMap(([text, negated, members]): Token[] => {
    if (text === '*') return ['*'];
    if (text === '?') return [() => true];
    if (!members) return [...text.replace(/^\\(?=.)/s, '')].map((literal) => (char) => char === literal);
    const ranges = [...members.matchAll(/(.)(?:-(.))?/gs)].map(([, first = '', last = first]) => ({
      first,
      last,
    }));
    return [(char) => ranges.some(({ first, last }) => first <= char && char <= last) !== Boolean(negated)];
  });
  return (name) => matchesWildcard(name, tokens);
}
