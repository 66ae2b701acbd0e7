import picomatch from 'picomatch/posix.js';
import { InputError, quoted } from '../support/errors.js';

const MOST_STARS = 8;

export function isGlob(text: string): boolean {
  return text.includes('*') || text.includes('?');
}

/** A test for a shell glob (`*`, `?`, `[a-c]`, `[!a-c]`) against a whole name. */
export function globMatcher(glob: string): (name: string) => boolean {
  if (glob === '') return () => false;
  // Matching backtracks once per star.
  if (glob.length > 1024 || (glob.match(/\*+/g)?.length ?? 0) > MOST_STARS) {
    throw new InputError(`the pattern ${quoted(glob)} is too complex`);
  }
  return picomatch(glob, { dot: true, nobrace: true, noextglob: true, nonegate: true, posix: true });
}
