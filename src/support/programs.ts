import { execFile } from 'node:child_process';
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

export interface Captured {
  readonly ok: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs a short local query. It rejects only when the program could not be started or was aborted. */
export function capture(
  program: string,
  args: readonly string[],
  settings: { signal?: AbortSignal; env?: NodeJS.ProcessEnv } = {},
): Promise<Captured> {
  return new Promise((resolve, reject) => {
    const options = { ...settings, maxBuffer: 64 * 1024 * 1024 };
    const child = execFile(program, args, options, (error, stdout, stderr) => {
      if (typeof error?.code === 'string') reject(error);
      else resolve({ ok: !error, stdout, stderr });
    });
    child.stdin?.end();
  });
}

/** One word for a Bourne, csh or fish shell. Backslashes stay outside the quotes, where all three agree. */
export function shellQuote(word: string): string {
  if (/^[\w@+:,./-]+$/.test(word)) return word;
  return `'${word.replace(/['\\!]/g, (char) => `'\\${char}'`)}'`;
}
