import { constants } from 'node:os';
import type { Options, Result } from 'execa';

export interface Captured {
  readonly ok: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

// execa's own clean-up would add signal handlers beside ours, and to the programs that use the library.
const PLAIN = { reject: false, cleanup: false, extendEnv: false } as const satisfies Options;
const FOR_OUTPUT = { stdin: 'ignore', stripFinalNewline: false, maxBuffer: 256 * 1024 * 1024 } as const;

/** Runs a local program for its output. It rejects only if that could not be started, was aborted or printed too much. */
export async function runHelper(
  program: string,
  args: readonly string[],
  { signal, env = process.env }: { signal?: AbortSignal; env?: NodeJS.ProcessEnv } = {},
): Promise<Captured> {
  const { execa } = await import('./execa.js');
  const result = await execa(program, args, { ...PLAIN, ...FOR_OUTPUT, env, cancelSignal: signal });
  if (result.isCanceled) throw signal?.reason;
  return capturedFrom(program, result);
}

/** The same for code that cannot wait, such as a constructor. */
export function runHelperNow(
  program: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv = process.env,
): Captured {
  const { execaSync }: typeof import('./execa.js') = require('./execa.js');
  return capturedFrom(
    program,
    execaSync(program, args, { ...FOR_OUTPUT, reject: false, extendEnv: false, env }),
  );
}

function capturedFrom(
  program: string,
  result: Omit<Captured, 'ok'> & Pick<Result, 'failed' | 'isMaxBuffer' | 'exitCode' | 'signal' | 'cause'>,
): Captured {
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
