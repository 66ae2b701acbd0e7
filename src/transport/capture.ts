import { execFile } from 'node:child_process';
import type { Captured } from '../support/helper-programs.js';

/** `runHelper` without execa's cost, for ssh's queries at start-up and for programs that run once for each host. */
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
