/** `*`, `?`, any other character as itself, or a test for one character. */
export type Token = string | ((char: string) => boolean);

/** Matches `*` and `?` as OpenSSH does. No regular expression, so no pattern can take exponential time. */
export function matchesWildcard(text: string, pattern: string | readonly Token[]): boolean {
  let at = 0;
  let next = 0;
  let star = -1;
  let resume = 0;
  while (at < text.length) {
    const token = pattern[next];
    if (token === '*') {
      star = next++;
      resume = at;
    } else if (typeof token === 'function' ? token(text.charAt(at)) : token === '?' || token === text[at]) {
      at++;
      next++;
    } else if (star >= 0) {
      next = star + 1;
      at = ++resume;
    } else return false;
  }
  while (pattern[next] === '*') next++;
  return next === pattern.length;
}

/** Some pattern matches, and no `!negated` one does. */
export function matchesPatternList(text: string, patterns: readonly string[]): boolean {
  let matched = false;
  for (const pattern of patterns) {
    if (!pattern.startsWith('!')) matched ||= matchesWildcard(text, pattern);
    else if (matchesWildcard(text, pattern.slice(1))) return false;
  }
  return matched;
}
