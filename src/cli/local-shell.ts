import { spawn } from 'node:child_process';

/** Runs a line that the user typed in a shell on this machine, on our terminal. */
export function runLocally(line: string, stdin: 'inherit' | 'ignore'): Promise<number> {
  return new Promise((resolve) => {
    const child = spawn('/bin/sh', ['-c', line], { stdio: [stdin, 'inherit', 'inherit'] });
    const stop = (): void => void child.kill();
    process.once('exit', stop);
    child
      .once('error', () => {})
      .once('close', (code) => {
        process.off('exit', stop);
        resolve(code ?? 1);
      });
  });
}
