import type { Job, Task } from '../../executor/job.js';
import { describeFailure } from '../../executor/result.js';
import type { Target } from '../../hosts/target.js';
import { printableLine } from '../../support/printable.js';
import { type Connection, discard, type Output } from '../../transport/connection.js';
import { GaveUp, type Wait } from './wait.js';

const MOST_KEPT_BYTES = 64 * 1024;
const LONGEST_QUOTE = 200;

/** Runs the check until it passes. Only if it never does is any of its output shown: the last, as stderr. */
export async function passCheck<T extends Target>(
  check: Job<T>,
  task: Task<T>,
  given: Connection,
  wait: Wait,
): Promise<void> {
  const { signal } = wait;
  let connection: Connection | undefined = given;
  let [said, why]: [Buffer, string | undefined] = [Buffer.alloc(0), undefined];
  let isRefused = false;
  const connect = async (): Promise<Connection> => {
    connection ??= await task.connectAnew(signal);
    return connection;
  };
  const leave = async (): Promise<void> => {
    if (connection && connection !== given) await discard(connection);
    connection = undefined;
  };
  task.awaits('check');
  wait.start();
  try {
    do {
      let saying = Buffer.alloc(0);
      const output: Output = {
        notice: () => {},
        write(_, chunk) {
          saying = Buffer.concat([saying, chunk]).subarray(-MOST_KEPT_BYTES);
          return undefined;
        },
      };
      // What the command restarted may be sshd, or the network.
      if (!connection?.alive) await leave();
      try {
        const exit = await check({ ...task, signal, output, connect });
        if (exit.exitCode === 0 && !exit.error) return;
        // To try that password again could lock the account.
        isRefused = exit.cause?.kind === 'sudo-password' || exit.cause?.kind === 'sudo-refused';
        [said, why] = [saying, describeFailure({ ...exit, error: exit.error ?? null })];
      } catch (error) {
        why = wait.passing(error) ?? why;
        if (said.length === 0) said = saying;
        await leave();
      }
    } while (!isRefused && (await wait.pause()));
  } finally {
    await leave();
  }
  if (said.length > 0) await task.output.write('stderr', said);
  const lastLine = printableLine(said.toString().trimEnd().split('\n').at(-1) ?? '').slice(0, LONGEST_QUOTE);
  const error = `${isRefused ? 'sudo refused the check' : `the check did not pass ${wait.within}`} (${why ?? 'it never ended'})${lastLine && `: ${lastLine}`}`;
  throw new GaveUp({ exitCode: 0, signal: null, error });
}
