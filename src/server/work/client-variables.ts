// Which of a client's variables reach its command.
import { matchesPatternList } from '../../support/wildcard.js';

const MOST_VARIABLES = 64;

/** `accepted` is `shell.accept_env`, and `count` says how many variables the session has already. */
export function takesVariable(
  name: string,
  value: Buffer,
  accepted: readonly string[],
  count: number,
): boolean {
  if (count >= MOST_VARIABLES) return false;
  if (!/^[A-Za-z_]\w*$/.test(name) || value.includes('\0')) return false;
  // A locale with a slash is a path, from which the C library would load files.
  if (/^(?:LANG|LC_)/.test(name) && value.includes('/')) return false;
  return matchesPatternList(name, accepted);
}

/** The value of TERM, which programs look up as a file's name. */
export function safeTerminalType(type: string): string {
  return /^[\w.+-]{1,64}$/.test(type) ? type : 'dumb';
}
