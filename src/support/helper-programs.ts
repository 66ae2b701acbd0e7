import { constants } from 'node:os';
import type { Options } from 'execa';

export interface Captured {
  readonly ok: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

// execa's own clean-up would add signal handlers beside ours, and to the programs that use the library.
const PLAIN = { reject: false, cleanup: false, extendEnv: false } as const satisfies Options;

/** Runs a local program for its output. It rejects only if that could not be started, was aborted or printed too much. */
export async function runHelper(
  program: string,
  args: readonly string[],
  { signal, env = process.env }: { signal?: AbortSignal; env?: NodeJS.ProcessEnv } = {},
): Promise<Captured> {
  const { execa } = await import('./execa.js');
  const result = await execa(program, args, {
    ...PLAIN,
    env,
    cancelSignal: signal,
    stdin: 'ignore',
    stripFinalNewline: false,
    maxBuffer: 256 * 1024 * 1024,
  });
  if (result.isCanceled) throw signal?.reason;
  if (result.isMaxBuffer) throw new Error(`${program} printed more than the limit of 256 MiB`);
  if (result.failed && result.exitCode === undefined && !result.signal) throw result.cause;
  return { ok: !result.failed, stdout: result.stdout, stderr: result.stderr };
}

/** Runs a program on our terminal, and resolves to its status. Ctrl-C is its business; SIGTERM is passed on. */
export async function runAttached(
  program: string,
  args: readonly string[],
  stdin: 'inherit' | 'ignore',
  env: NodeJS.ProcessEnv = process.env,
): Promise<number> {
  const { execa } = await import('./execa.js');
  const child = execa(program, args, {
    ...PLAIN,
    env,
    stdio: [stdin, 'inherit', 'inherit'],
    forceKillAfterDelay: false,
  });
  const stop = (): void => void child.kill();
  const ignore = (): void => {};
  process.on('exit', stop).on('SIGTERM', stop).on('SIGHUP', stop).on('SIGINT', ignore);
  const { exitCode = 127, signal } = await child;
  process.off('exit', stop).off('SIGTERM', stop).off('SIGHUP', stop).off('SIGINT', ignore);
  return signal ? 128 + constants.signals[signal] : exitCode;
}

/** Runs a line that the user typed in a shell on this machine. */
export function runLocally(line: string, stdin: 'inherit' | 'ignore'): Promise<number> {
  return runAttached('/bin/sh', ['-c', line], stdin);
}
