import { split } from 'shlex';
import { quoted, UsageError } from '../../support/errors.js';
import { SSH_FLAGS_WITH_VALUE } from './ssh-arguments.js';

/** Splits an option's value into words by the shell's quoting rules. Nothing is expanded. */
export function shellWords(text: string, source: string): string[] {
  try {
    return split(text);
  } catch {
    throw new UsageError(`${source}: unfinished quote or backslash in ${quoted(text)}`);
  }
}

/** As `shellWords`, for flags that go before the host's name. ssh would take any other word for the host. */
export function sshFlagWords(text: string, source: string): string[] {
  return checkSshFlags(shellWords(text, source), source);
}

export function checkSshFlags(words: string[], source: string): string[] {
  for (let at = 0; at < words.length; at++) {
    const word = words[at] ?? '';
    if (!/^-[^-]/.test(word)) throw new UsageError(`${source}: ${quoted(word)} is not a flag of ssh`);
    const valueAt = [...word].findIndex((letter) => SSH_FLAGS_WITH_VALUE.includes(letter));
    const takesNextWord = valueAt === word.length - 1;
    if (takesNextWord) at++;
    if (at === words.length) throw new UsageError(`${source}: ssh's ${word} needs a value`);
  }
  return words;
}
