import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Where a shell would find a program. */
export function findProgram(
  name: string,
  path: string = process.env.PATH ?? '/usr/bin:/bin',
): string | undefined {
  return path
    .split(delimiter)
    .map((directory) => join(directory || '.', name))
    .find(isExecutableFile);
}

function isExecutableFile(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

/** One word for a Bourne, csh or fish shell. Backslashes stay outside the quotes, where all three agree. */
export function shellQuote(word: string): string {
  if (/^[\w@+:,./-]+$/.test(word)) return word;
  return `'${word.replace(/['\\!]/g, (char) => `'\\${char}'`)}'`;
}

/** A whole command for any of those shells. csh cannot quote a newline, so then `sh` puts those in. */
export function commandLine(words: readonly string[]): string {
  const line = words.map(shellQuote).join(' ');
  if (!line.includes('\n')) return line;
  return ['sh', '-c', 'eval "exec $(printf %b "$0")"', line.replaceAll('\\', '\\\\').replaceAll('\n', '\\n')]
    .map(shellQuote)
    .join(' ');
}
