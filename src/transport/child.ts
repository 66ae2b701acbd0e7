import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { untilAborted, withinMs } from '../support/abort.js';
import { describeError } from '../support/errors.js';
import { exactBytes, hasEscapedBytes } from '../support/escaped-bytes.js';
import { oneLine } from '../support/shell-program.js';
import type { Attempt, Exit, Input } from './connection.js';
import EXACT_ARGUMENTS from './exact-arguments.sh';
import { type Ending, leavesCommandAlone } from './interruption.js';
import { feed, Pump } from './streams.js';

export const CHILD_DESCRIPTORS = 3;

export interface ChildRequest extends Attempt {
  readonly program: string;
  readonly args: readonly string[];
  readonly env?: NodeJS.ProcessEnv | undefined;
  readonly input?: Input | undefined;
  /** Do not wait for the end of stderr once the child is gone: an ssh master may hold it for hours. */
  readonly stderrMayLinger?: boolean;
  /** Asked when the child is to be killed: do its own children have to live on? */
  readonly sparesChildren?: (() => boolean) | undefined;
  /**
   * For a child that is itself the user's command. Where commands are to be left alone, the child gets only the signal
   * that is named here, if any, and may outlive us.
   */
  readonly signalAt?: Readonly<Partial<Record<Ending, NodeJS.Signals>>> | undefined;
  /** The child has exited, though its output may still wait to be passed on. */
  readonly onExit?: ((exit: Exit) => void) | undefined;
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
  void exited.then(request.onExit);
  if (!child.stdout || !child.stderr) throw new NotStarted(request.program, 'no pipes');
  const stdout = new Pump(child.stdout, 'stdout', output);
  const stderr = new Pump(child.stderr, 'stderr', output);
  const finished = new AbortController();
  try {
    const complete = async (): Promise<Exit> => {
      const [exit] = await Promise.all([exited, stdout.ended]);
      await (request.stderrMayLinger ? stderr.untilQuiet() : stderr.ended);
      return exit;
    };
    const fed = child.stdin ? feed(child.stdin, input, finished.signal) : Promise.resolve();
    const completed = complete();
    return await untilAborted(Promise.race([completed, fed.then(() => completed)]), signal);
  } catch (error) {
    if (request.signalAt && leavesCommandAlone(error))
      await leaveChild(child, exited, request.signalAt[error.ending]);
    else await endChild(child, exited);
    await Promise.all([stdout.drain(), stderr.drain()]);
    throw error;
  } finally {
    running.delete(child);
    finished.abort();
    stdout.stop();
    stderr.stop();
    for (const stream of child.stdio) stream?.destroy();
  }
}

async function endChild(child: ChildProcess, exited: Promise<Exit>): Promise<void> {
  kill(child, 'SIGTERM');
  await withinMs(exited, KILL_AFTER_MS);
  kill(child, 'SIGKILL');
  await exited;
}

async function leaveChild(
  child: ChildProcess,
  exited: Promise<Exit>,
  signal: NodeJS.Signals | undefined,
): Promise<void> {
  running.delete(child);
  if (!signal) return;
  child.kill(signal);
  await withinMs(exited, KILL_AFTER_MS);
}

/** Node gives a program only UTF-8. Other bytes are put in by a shell. */
function spawnable(program: string, args: readonly string[]): [string, readonly string[]] {
  if (!args.some(hasEscapedBytes)) return [program, args];
  const inOctal = (word: string): string =>
    Array.from(exactBytes(word), (byte) => `\\0${byte.toString(8).padStart(3, '0')}`).join('');
  return ['/bin/sh', ['-c', oneLine(EXACT_ARGUMENTS), 'sh', ...[program, ...args].map(inOctal)]];
}

/** Starts a program that is killed, with its children, if we exit before it has been ended. */
export async function startChild({
  program,
  args,
  env,
  input,
  sparesChildren,
}: Omit<ChildRequest, keyof Attempt>): Promise<ChildProcess> {
  try {
    const child = spawn(...spawnable(program, args), {
      env,
      detached: true,
      stdio: [input ? 'pipe' : 'ignore', 'pipe', 'pipe'],
    });
    if (child.pid === undefined) await once(child, 'spawn');
    running.set(child, sparesChildren);
    watchExit();
    return child;
  } catch (error) {
    throw new NotStarted(program, describeError(error));
  }
}

/** Signals a child with its process group, unless that is to be spared. */
function kill(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    const sparesChildren = running.get(child);
    if (sparesChildren?.()) child.kill(signal);
    else if (child.pid) process.kill(-child.pid, signal);
  } catch {
    // The group is already gone.
  }
}

/** Hangs up on a program and its children, and kills what is left of them a little later. */
export function endGroup(child: ChildProcess): void {
  kill(child, 'SIGHUP');
  const finish = (): void => {
    clearTimeout(timer);
    const wasRunning = running.delete(child);
    if (wasRunning) kill(child, 'SIGKILL');
  };
  const timer = setTimeout(finish, KILL_AFTER_MS).unref();
  if (child.exitCode === null && !child.signalCode) child.once('exit', finish);
  else finish();
}

const running = new Map<ChildProcess, ChildRequest['sparesChildren']>();

function killAll(): void {
  for (const child of running.keys()) kill(child, 'SIGKILL');
}

function watchExit(): void {
  if (!process.listeners('exit').includes(killAll)) process.on('exit', killAll);
}
