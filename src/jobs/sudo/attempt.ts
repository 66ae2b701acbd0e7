import { onAbort } from '../../support/abort.js';
import { Queue } from '../../support/queue.js';
import type {
  Connection,
  Exit,
  Output,
  Pressure,
  RunRequest,
  StreamName,
} from '../../transport/connection.js';

const MOST_HELD = 64 * 1024;

/** Texts that nothing else would print. */
export interface Marks {
  readonly prompt: string;
  /** The command is starting. */
  readonly ready: string;
  /** Our own part of the command line, which a refusal need not show. */
  readonly wrapper: string;
}

export interface SudoRules extends Marks {
  readonly password: string | undefined;
  /** The password is known to be right, and no mark will follow it. */
  readonly startsOnAnswer: boolean;
}

export interface SudoOutcome {
  readonly exit: Exit;
  /** If not, the command is certain not to have run, and its input is untouched. */
  readonly started: boolean;
  readonly wasAsked: boolean;
  /** What sudo said, if the command did not start. `release` passes it on as output. */
  readonly said: string;
  release(): void;
}

/** Runs one command line that calls sudo. Its prompt is answered at most once, and leaves no trace in the output. */
export async function attemptSudo(
  connection: Connection,
  request: RunRequest,
  rules: SudoRules,
): Promise<SudoOutcome> {
  const { prompt, ready, password } = rules;
  // Each stream is held up to its own ready mark. With a terminal, which ssh's configuration may force, there is one.
  const held: Partial<Record<StreamName, string>> = { stdout: '', stderr: '' };
  const answers = new Queue<Buffer>();
  const stop = new AbortController();
  let [started, prompts] = [false, 0];
  let refusal: string | undefined;

  const withoutPrompts = (text: string): string =>
    text.replace(
      new RegExp(`(?:\\[sudo: )?${prompt.replace(/[[\]]/g, '\\$&')}(?:\\] [^\\n:]*: ?)?(?:\\r?\\n)?`, 'g'),
      '',
    );
  const releaseStream = (stream: StreamName): Pressure => {
    const [before = '', ...after] = (held[stream] ?? '').split(ready);
    delete held[stream];
    const text = withoutPrompts(before).replace(rules.wrapper, '') + after.join(ready);
    return text ? request.output.write(stream, Buffer.from(text, 'latin1')) : undefined;
  };
  const release = (): void => {
    for (const stream of ['stdout', 'stderr'] as const) void releaseStream(stream);
  };
  const outcome = (exit: Exit): SudoOutcome => ({
    exit,
    started,
    wasAsked: prompts > 0,
    said: Object.values(held).join(''),
    release,
  });
  const answer = (): void => {
    if (prompts++ === 0 && password !== undefined) answers.push(Buffer.from(`${password}\n`));
    else {
      refusal = 'sudo: wrong password';
      stop.abort(new Error(refusal));
    }
  };
  const output: Output = {
    notice: (text) => request.output.notice(text),
    write(stream, chunk) {
      if (held[stream] === undefined) return request.output.write(stream, chunk);
      const text = held[stream] + chunk.toString('latin1');
      held[stream] = text;
      // The command can find out the prompt, so only what comes before the mark counts.
      const [before = '', after] = text.split(ready, 2);
      if (!started && before.split(prompt).length - 1 > prompts) answer();
      const isAnswered = rules.startsOnAnswer && prompts === 1;
      if (isAnswered && stream === 'stderr') void releaseStream('stdout');
      started ||= after !== undefined || isAnswered;
      if (started) answers.end();
      else if (text.length > MOST_HELD) stop.abort(new Error('sudo printed too much before the command'));
      return after !== undefined || isAnswered || text.length > MOST_HELD ? releaseStream(stream) : undefined;
    },
  };
  async function* input(): AsyncGenerator<Uint8Array> {
    yield* answers;
    if (started) yield* request.input ?? [];
  }

  const unlisten = onAbort(request.signal, () => stop.abort(request.signal.reason));
  try {
    const exit = await connection.run({ ...request, input: input(), output, signal: stop.signal });
    if (started) release();
    return outcome(exit);
  } catch (error) {
    if (refusal)
      return outcome({ exitCode: 1, signal: null, error: refusal, cause: { kind: 'sudo-password' } });
    release();
    throw error;
  } finally {
    unlisten();
    answers.end();
  }
}
