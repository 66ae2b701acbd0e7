import { spawn } from 'node:child_process';
import { constants } from 'node:os';

/** Runs a program on our terminal, and resolves to its status. Ctrl-C is its business; SIGTERM is passed on. */
export function runAttached(
  program: string,
  args: readonly string[],
  stdin: 'inherit' | 'ignore',
  env?: NodeJS.ProcessEnv,
): Promise<number> {
  return new Promise((resolve) => {
    const child = spawn(program, args, { env, stdio: [stdin, 'inherit', 'inherit'] });
    const stop = (): void => void child.kill();
    const ignore = (): void => {};
    process.on('exit', stop).on('SIGTERM', stop).on('SIGHUP', stop).on('SIGINT', ignore);
    child.once('error', ignore).once('close', (code, signal) => {
      process.off('exit', stop).off('SIGTERM', stop).off('SIGHUP', stop).off('SIGINT', ignore);
      resolve(signal ? 128 + constants.signals[signal] : code !== null && code >= 0 ? code : 127);
    });
  });
}

/** Runs a line that the user typed in a shell on this machine. */
export function runLocally(line: string, stdin: 'inherit' | 'ignore'): Promise<number> {
  return runAttached('/bin/sh', ['-c', line], stdin);
}
