// Commands that run on this machine around one host's work, to drain the host and to take it back into service.

import type { Job, Task } from '../executor/job.js';
import { describeFailure } from '../executor/result.js';
import type { Target } from '../hosts/target.js';
import { runChild } from '../transport/child.js';
import type { Exit, Placed } from '../transport/connection.js';
import { hasSucceeded } from '../transport/connection.js';
import { LastOutput } from './last-output.js';

/** Each gives the host's line for `/bin/sh`. */
export interface LocalSteps<T extends Target> {
  readonly before: ((host: Placed<T>) => string) | undefined;
  readonly after: ((host: Placed<T>) => string) | undefined;
}

/** `after` runs only if all else has succeeded, so that a sick host stays drained. */
export function withLocalSteps<T extends Target>(job: Job<T>, { before, after }: LocalSteps<T>): Job<T> {
  return async (task) => {
    const beforeError = before && (await runStep('before', before(task), task));
    if (beforeError) return { exitCode: null, signal: null, error: beforeError };
    task.awaits(undefined);
    const exit = await job(task);
    if (!after || !hasSucceeded(exit)) return exit;
    const afterError = await runStep('after', after(task), task);
    return afterError ? { ...exit, error: afterError } : exit;
  };
}

/** Resolves to why the step failed, if it did. Only then is the end of its output shown, as the host's stderr. */
async function runStep(step: 'before' | 'after', line: string, task: Task): Promise<string | undefined> {
  task.signal.throwIfAborted();
  task.awaits(step);
  const output = new LastOutput();
  let exit: Exit | undefined;
  try {
    exit = await runChild({ program: '/bin/sh', args: ['-c', '--', line], output, signal: task.signal });
  } finally {
    if (exit?.exitCode !== 0 && output.bytes.length > 0) await task.output.write('stderr', output.bytes);
  }
  return hasSucceeded(exit) ? undefined : `--${step} failed: ${describeFailure(exit)}`;
}
