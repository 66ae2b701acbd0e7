import { globMatcher } from '../support/glob.js';
import { expand } from './expand.js';

const NUMBERS = /(\[\d[\d,.:/-]*\])/;

/** The shell globs that a glob for host names stands for. Numbers in brackets are a hostlist's range, so `n[10-12]*` does not match n1. */
export function shellGlobsOf(glob: string): string[] {
  const parts = glob.split(NUMBERS);
  const ranges = parts.filter((_, index) => index % 2 === 1);
  if (ranges.length === 0) return [glob];
  return expand(ranges.join('_')).map((joined) => {
    const numbers = joined.split('_');
    return parts.map((part, index) => (index % 2 ? numbers[(index - 1) / 2] : part)).join('');
  });
}

export function hostGlobMatcher(glob: string): (name: string) => boolean {
  const matchers = shellGlobsOf(glob).map(globMatcher);
  return (name) => matchers.some((matches) => matches(name));
}
