import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { delay, untilAborted } from '../support/abort.js';
import { describeError } from '../support/errors.js';
import type { Attempt, Exit, Input } from './connection.js';
import { feed, Pump } from './streams.js';

export const CHILD_DESCRIPTORS = 3;

export interface ChildRequest extends Attempt {
  readonly program: string;
  readonly args: readonly string[];
  readonly env?: NodeJS.ProcessEnv | undefined;
  readonly input?: Input | undefined;
  /** Do not wait for the end of stderr once the child is gone: an ssh master may hold it for hours. */
  readonly stderrMayLinger?: boolean;
}

/** A local program could not be started. */
export class NotStarted extends Error {
  constructor(
    readonly program: string,
    readonly reason: string,
  ) {
    super(`cannot run ${program}: ${reason}`);
  }
}

const KILL_AFTER_MS = 500;
const QUIET_MS = 25;
// More than a pipe holds, so anything beyond it was written after the child ended.
const MOST_LEFT_IN_PIPE = 4 * 1024 * 1024;

/** Runs a local program in a session of its own, so that it has no terminal and its children end with it. */
export async function runChild(request: ChildRequest): Promise<Exit> {
  const { signal, output, input } = request;
  signal.throwIfAborted();
  const child = await startChild(request);
  const exited = new Promise<Exit>((resolve) => {
    if (child.exitCode !== null || child.signalCode)
      resolve({ exitCode: child.exitCode, signal: child.signalCode });
    else child.once('exit', (exitCode, signal) => resolve({ exitCode, signal }));
  });
  if (!child.stdout || !child.stderr) throw new NotStarted(request.program, 'no pipes');
  const stdout = new Pump(child.stdout, 'stdout', output);
  const stderr = new Pump(child.stderr, 'stderr', output);
  const finished = new AbortController();
  try {
    const complete = async (): Promise<Exit> => {
      const [exit] = await Promise.all([exited, stdout.ended]);
      await (request.stderrMayLinger ? untilQuiet(stderr) : stderr.ended);
      return exit;
    };
    const fed = child.stdin ? feed(child.stdin, input, finished.signal) : Promise.resolve();
    const completed = complete();
    return await untilAborted(Promise.race([completed, fed.then(() => completed)]), signal);
  } catch (error) {
    killGroup(child, 'SIGTERM');
    await Promise.race([exited, delay(KILL_AFTER_MS, finished.signal)]);
    killGroup(child, 'SIGKILL');
    await exited;
    stdout.unthrottle();
    stderr.unthrottle();
    await Promise.all([untilQuiet(stdout), untilQuiet(stderr)]);
    throw error;
  } finally {
    running.delete(child);
    finished.abort();
    stdout.stop();
    stderr.stop();
    for (const stream of child.stdio) stream?.destroy();
  }
}

/** Starts a program that is killed, with its children, if we exit before it has been ended. */
export async function startChild({
  program,
  args,
  env,
  input,
}: Omit<ChildRequest, keyof Attempt>): Promise<ChildProcess> {
  try {
    const child = spawn(program, args, {
      env,
      detached: true,
      stdio: [input ? 'pipe' : 'ignore', 'pipe', 'pipe'],
    });
    if (child.pid === undefined) await once(child, 'spawn');
    running.add(child);
    watchExit();
    return child;
  } catch (error) {
    throw new NotStarted(program, describeError(error));
  }
}

/** Waits for the end of a stream, or until all that a dead child wrote to it has been read. */
async function untilQuiet(pump: Pump): Promise<void> {
  const ended = new AbortController();
  void pump.ended.then(() => ended.abort());
  const limit = pump.bytes + MOST_LEFT_IN_PIPE;
  const deadline = performance.now() + KILL_AFTER_MS;
  for (let seen = -1; !ended.signal.aborted && pump.bytes < limit; ) {
    const held = pump.ready;
    if (
      !held &&
      (seen === pump.bytes || (seen >= 0 && pump.bytes - seen < 4096 && performance.now() > deadline))
    )
      return;
    seen = pump.bytes;
    await held;
    await delay(QUIET_MS, ended.signal);
    // A timer can fire before the loop has polled the pipe.
    if (!ended.signal.aborted) await new Promise(setImmediate);
  }
}

function killGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (child.pid) process.kill(-child.pid, signal);
  } catch {
    // The group is already gone.
  }
}

/** Hangs up on a program and its children, and kills what is left of them a little later. */
export function endGroup(child: ChildProcess): void {
  killGroup(child, 'SIGHUP');
  const kill = (): void => {
    clearTimeout(timer);
    if (running.delete(child)) killGroup(child, 'SIGKILL');
  };
  const timer = setTimeout(kill, KILL_AFTER_MS).unref();
  if (child.exitCode === null && !child.signalCode) child.once('exit', kill);
  else kill();
}

const running = new Set<ChildProcess>();

function killAll(): void {
  for (const child of running) killGroup(child, 'SIGKILL');
}

function watchExit(): void {
  if (!process.listeners('exit').includes(killAll)) process.on('exit', killAll);
}
