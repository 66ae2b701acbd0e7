import { matchesWildcard, type Token } from './wildcard.js';

const CLASS = /\[([!^]?)(\]?[^\]]{0,64})\]/;
const TOKEN = new RegExp(`${CLASS.source}|\\\\?.`, 'gs');

export function isGlob(text: string): boolean {
  return /[*?[]/.test(text);
}

/** A test for a shell glob (`*`, `?`, `[a-c]`, `[!a-c]`, `\*`) against a whole name. Nothing else is special. */
export function globMatcher(glob: string): (name: string) => boolean {
  const tokens = (glob.match(TOKEN) ?? []).flatMap((text): Token | Token[] => {
    if (text.length === 1) return text;
    const [, negated, members] = CLASS.exec(text) ?? [];
    if (!members) return [...text.replace(/^\\/, '')].map((literal) => (char) => char === literal);
    const ranges = [...members.matchAll(/(.)(?:-(.))?/gs)].map(([, first = '', last = first]) => ({
      first,
      last,
    }));
    return [(char) => ranges.some(({ first, last }) => first <= char && char <= last) !== Boolean(negated)];
  });
  return (name) => matchesWildcard(name, tokens);
}

/** Pieces of text that every name which matches the glob must hold. */
export function literalsIn(glob: string): string[] {
  const literals = [''];
  for (const text of glob.match(TOKEN) ?? []) {
    const isPlain = text.length === 1 && text !== '*' && text !== '?';
    if (isPlain) literals[literals.length - 1] += text;
    else literals.push('');
  }
  return literals;
}
