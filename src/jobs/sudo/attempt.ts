import { onAbort } from '../../support/abort.js';
import { Queue } from '../../support/queue.js';
import type {
  CommandWatcher,
  Connection,
  Exit,
  Output,
  Pressure,
  RunRequest,
  StreamName,
} from '../../transport/connection.js';
import { KeyFeedback } from './key-feedback.js';
import { Prompt } from './prompt.js';

const MOST_HELD = 64 * 1024;
const WRONG_PASSWORD: Exit = {
  exitCode: 1,
  signal: null,
  error: 'sudo: wrong password',
  cause: { kind: 'sudo-password' },
};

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
  /** The password is known to be right, and no mark will follow the answer. */
  readonly startsOnAnswer: boolean;
}

export interface SudoOutcome {
  readonly exit: Exit;
  /** If not, the command is certain not to have run, and its input is untouched. */
  readonly started: boolean;
  readonly wasAsked: boolean;
  /** What sudo said, if the command did not start. `release` passes that text on as output. */
  readonly said: string;
  release(): void;
}

/** Runs one command line that calls sudo. Sudo's prompt is answered at most once, and leaves no trace in the output. */
export async function attemptSudo(
  connection: Connection,
  request: RunRequest,
  rules: SudoRules,
): Promise<SudoOutcome> {
  const stop = new AbortController();
  const dialogue = new Dialogue(request, rules, stop);
  // sudo passes a signal on to its own child alone, so the end of sudo does not show the end of the work.
  const watcher: CommandWatcher = {
    commandSent: () => request.watcher?.commandSent(),
    commandOver() {
      if (!request.signal.aborted) request.watcher?.commandOver();
    },
  };
  const unlisten = onAbort(request.signal, () => stop.abort(request.signal.reason));
  try {
    const exit = await connection.run({
      ...request,
      input: dialogue.input(),
      output: dialogue.output,
      watcher,
      signal: stop.signal,
    });
    if (dialogue.hasStarted) dialogue.releaseAll();
    return dialogue.outcome(exit);
  } catch (error) {
    if (dialogue.isRefused) {
      request.watcher?.commandOver();
      return dialogue.outcome(WRONG_PASSWORD);
    }
    dialogue.releaseAll();
    throw error;
  } finally {
    dialogue.end();
    unlisten();
  }
}

/** What passes between sudo and us until the command starts. */
class Dialogue {
  hasStarted = false;
  isRefused = false;
  readonly output: Output = {
    notice: (text) => this.request.output.notice(text),
    write: (stream, chunk) => this.#read(stream, chunk),
  };
  /** Each stream is held up to its own ready mark. A terminal, which ssh's configuration may force, has only stdout. */
  readonly #held: Partial<Record<StreamName, string>> = { stdout: '', stderr: '' };
  readonly #answers = new Queue<Buffer>();
  readonly #prompt: Prompt;
  #prompts = 0;
  /** Set where no mark follows the answer, so that a terminal's output is passed on from the prompt. */
  #feedback: KeyFeedback | undefined;

  constructor(
    private readonly request: RunRequest,
    private readonly rules: SudoRules,
    private readonly stop: AbortController,
  ) {
    this.#prompt = new Prompt(rules.prompt);
  }

  async *input(): AsyncGenerator<Uint8Array> {
    yield* this.#answers;
    if (this.hasStarted) yield* this.request.input ?? [];
  }

  outcome(exit: Exit): SudoOutcome {
    return {
      exit,
      started: this.hasStarted,
      wasAsked: this.#prompts > 0,
      said: Object.values(this.#held).join(''),
      release: () => this.releaseAll(),
    };
  }

  releaseAll(): void {
    void this.#release('stdout');
    void this.#release('stderr');
  }

  end(): void {
    if (this.#feedback) void this.#pass('stdout', this.#feedback.end());
    this.#answers.end();
  }

  #read(stream: StreamName, chunk: Buffer): Pressure {
    if (this.#feedback && stream === 'stdout')
      return this.#pass(stream, this.#feedback.filter(chunk.toString('latin1')));
    const held = this.#held[stream];
    if (held === undefined) return this.request.output.write(stream, chunk);
    const text = held + chunk.toString('latin1');
    this.#held[stream] = text;

    // The command can find out the prompt, so only what comes before the mark counts.
    const [beforeMark = '', afterMark] = text.split(this.rules.ready, 2);
    if (!this.hasStarted && this.#prompt.countIn(beforeMark) > this.#prompts) this.#answer();
    if (this.rules.startsOnAnswer && this.#prompts === 1) {
      this.#start();
      return this.#releaseAtPrompt(stream, text);
    }
    if (afterMark !== undefined) {
      this.#start();
      return this.#release(stream);
    }
    if (text.length <= MOST_HELD) return undefined;
    if (!this.hasStarted) this.stop.abort(new Error('sudo printed too much before the command'));
    return this.#release(stream);
  }

  #answer(): void {
    const { password } = this.rules;
    this.#prompts++;
    if (this.#prompts === 1 && password !== undefined) {
      this.#answers.push(Buffer.from(`${password}\n`));
      return;
    }
    this.isRefused = true;
    this.stop.abort(new Error(WRONG_PASSWORD.error));
  }

  #start(): void {
    this.hasStarted = true;
    this.#answers.end();
  }

  #releaseAtPrompt(stream: StreamName, text: string): Pressure {
    if (stream === 'stderr') void this.#release('stdout');
    if (this.#prompt.isUnfinishedIn(text) && text.length <= MOST_HELD) return undefined;
    if (stream === 'stderr') return this.#release(stream);
    const end = this.#prompt.endIn(text);
    delete this.#held.stdout;
    this.#feedback = new KeyFeedback();
    const shown = this.#withoutOurOwn(text.slice(0, end)) + this.#feedback.filter(text.slice(end));
    return this.#pass(stream, shown);
  }

  #release(stream: StreamName): Pressure {
    const text = this.#held[stream] ?? '';
    delete this.#held[stream];
    return this.#pass(stream, this.#withoutOurOwn(text));
  }

  /** Takes out the first ready mark, and the prompts and the wrapper before that mark. */
  #withoutOurOwn(text: string): string {
    const { ready, wrapper } = this.rules;
    const [before = '', ...after] = text.split(ready);
    return this.#prompt.removeFrom(before).replace(wrapper, '') + after.join(ready);
  }

  #pass(stream: StreamName, text: string): Pressure {
    if (!text) return undefined;
    return this.request.output.write(stream, Buffer.from(text, 'latin1'));
  }
}
