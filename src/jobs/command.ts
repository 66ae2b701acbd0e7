import type { Job } from '../executor/job.js';
import type { Target } from '../hosts/target.js';
import type { Host, Input, Terminal } from '../transport/connection.js';

export interface CommandOptions<T extends Target> {
  readonly command: (host: Host<T>) => readonly string[];
  /** Called for each host, since each reads the input at its own pace. */
  readonly input?: ((host: Host<T>) => Input) | undefined;
  readonly terminal?: Terminal | undefined;
  readonly withoutTerminal?: boolean | undefined;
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
      command: words,
      input: input?.(task),
      terminal,
      withoutTerminal,
    });
  };
}
