import { split } from 'shlex';
import { quoted } from '../support/errors.js';
import { UsageError } from './options.js';

/** Splits an option's value into words by the shell's quoting rules. Nothing is expanded. */
export function shellWords(text: string, source: string): string[] {
  try {
    return split(text);
  } catch {
    throw new UsageError(`${source}: unfinished quote or backslash in ${quoted(text)}`);
  }
}
