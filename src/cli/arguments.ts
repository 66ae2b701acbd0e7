import { readFileSync } from 'node:fs';
import { InputError, quietly } from '../support/errors.js';
import { hasEscapedBytes, withEscapedBytes } from '../support/escaped-bytes.js';

const NOT_UTF8 = 'an argument is not valid UTF-8, and would not reach the hosts unchanged';

/** The command's arguments. Node replaces bytes that are not UTF-8, so those are read again from the kernel, and escaped. */
export function exactArguments(): string[] {
  const argv = process.argv.slice(2);
  if (!argv.some((word) => word.includes('\ufffd'))) return argv;
  const commandLine = quietly(() => readFileSync('/proc/self/cmdline', 'latin1'));
  if (commandLine === undefined) throw new InputError(NOT_UTF8);
  const words = commandLine.split('\0').slice(-argv.length - 1, -1);
  return words.map((word) => withEscapedBytes(Buffer.from(word, 'latin1')));
}

export function refuseEscapedBytes(words: readonly string[]): void {
  if (words.some(hasEscapedBytes)) throw new InputError(NOT_UTF8);
}
