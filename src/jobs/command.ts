import type { Job } from '../executor/job.js';
import type { Target } from '../hosts/target.js';
import { InputError } from '../support/errors.js';
import type { Input, Placed, Terminal } from '../transport/connection.js';

export interface CommandOptions<T extends Target> {
  readonly command: (host: Placed<T>) => readonly string[];
  /** Called for each host, since each reads the input at its own pace. */
  readonly input?: ((host: Placed<T>) => Input) | undefined;
  readonly terminal?: Terminal | undefined;
  readonly withoutTerminal?: boolean | undefined;
}

/** A caller of the library may give anything for a line. */
export function checkCommand(line: string): string {
  if (typeof line === 'string' && line.trim() && !line.includes('\0')) return line;
  throw new InputError('a command must be text, not empty and with no NUL');
}

export function commandJob<T extends Target>({
  command,
  input,
  terminal,
  withoutTerminal,
}: CommandOptions<T>): Job<T> {
  return async (task) => {
    const words = command(task);
    const connection = await task.connect();
    return connection.run({
      signal: task.signal,
      output: task.output,
      watcher: task.watcher,
      command: words,
      input: input?.(task),
      terminal,
      withoutTerminal,
    });
  };
}
