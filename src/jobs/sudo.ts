import { randomUUID } from 'node:crypto';
import type { Job } from '../executor/job.js';
import type { Target } from '../hosts/target.js';
import { onAbort } from '../support/abort.js';
import { InputError } from '../support/errors.js';
import { shellQuote } from '../support/programs.js';
import { Queue } from '../support/queue.js';
import type { Output, StreamName } from '../transport/connection.js';
import type { CommandOptions } from './command.js';

const MOST_HELD = 64 * 1024;

/**
 * Runs a command through sudo. sudo is given a prompt that nothing else would print, and the password goes
 * only in answer to that. A second mark says that the command is starting: only then does its input follow.
 */
export function sudoJob<T extends Target>(
  { command, input, terminal, withoutTerminal }: CommandOptions<T>,
  password: () => string | undefined,
): Job<T> {
  return async (task) => {
    const [prompt, ready] = [`[sudo-${randomUUID()}]`, `[root-${randomUUID()}]`];
    const start = `printf %s "$0" >&2; exec "\${SHELL:-sh}" -c "$1"`;
    const line = ['sudo', '-S', '-p', prompt, '--', 'sh', '-c', start, ready, command(task).join(' ')]
      .map(shellQuote)
      .join(' ');
    // With a terminal, which ssh's configuration may force, sudo's prompt comes on stdout.
    let watched: StreamName = terminal ? 'stdout' : 'stderr';
    const answers = new Queue<Buffer>();
    const stop = new AbortController();
    let held: string | undefined = '';
    let prompts = 0;
    let refusal: string | undefined;

    const answer = (): void => {
      const secret = prompts++ === 0 ? password() : undefined;
      if (secret !== undefined) answers.push(Buffer.from(`${secret}\n`));
      else {
        refusal = prompts > 1 ? 'sudo: wrong password' : 'sudo asks for a password, and none was given';
        stop.abort(new Error(refusal));
      }
    };
    const release = (text: string): ReturnType<Output['write']> => {
      const own = text.split(prompt).map((part, index) => (index > 0 ? part.replace(/^\r?\n/, '') : part));
      return own.some(Boolean) ? task.output.write(watched, Buffer.from(own.join(''), 'latin1')) : undefined;
    };
    const output: Output = {
      notice: (text) => task.output.notice(text),
      write(stream, chunk) {
        if (held !== undefined && stream === 'stdout' && [prompt, ready].some((mark) => chunk.includes(mark)))
          watched = stream;
        if (held === undefined || stream !== watched) return task.output.write(stream, chunk);
        const text: string = held + chunk.toString('latin1');
        const started = text.includes(ready);
        held = started ? undefined : text;
        if (started) answers.end();
        else if (text.split(prompt).length - 1 > prompts) answer();
        else if (text.length > MOST_HELD) stop.abort(new Error('sudo printed too much before the command'));
        return started ? release(text.replace(ready, '')) : undefined;
      },
    };
    async function* sent(): AsyncGenerator<Uint8Array> {
      yield* answers;
      if (held === undefined) yield* input?.(task) ?? [];
    }

    const connection = await task.connect();
    const unlisten = onAbort(task.signal, () => stop.abort(task.signal.reason));
    try {
      return await connection.run({
        command: [line],
        input: sent(),
        terminal,
        withoutTerminal,
        output,
        signal: stop.signal,
      });
    } catch (error) {
      if (refusal) return { exitCode: 1, signal: null, error: refusal };
      throw error;
    } finally {
      unlisten();
      answers.end();
      if (held) void release(held);
    }
  };
}

/** sudo reads one line. Anything after it would reach the command as input. */
export function sudoPassword(password: string | undefined): string | undefined {
  const line = password?.replace(/\r?\n$/, '');
  if (line?.includes('\n')) throw new InputError('a password for sudo must be one line');
  return line;
}
