import { onAbort } from '../../support/abort.js';
import { printableLine } from '../../support/printable.js';
import {
  type CommandWatcher,
  ConnectionLost,
  type Exit,
  type Input,
  type Output,
  type Pressure,
  type RunRequest,
  Unreachable,
} from '../connection.js';
import { reported } from '../openssh/messages.js';

const LONGEST_MESSAGE = 300;
const KILLED = 137;

/** One host of a launch: it turns its wrapper's lines into output and one ending. */
export class EngineHost {
  phase: 'waiting' | 'ready' | 'started' | 'ended' = 'waiting';
  /** The watchdog's clock when the host last said anything. */
  heardAt = 0;
  /** The launch's age in seconds when its last heartbeat came. */
  heartbeatAt = 0;
  /** The last that the host, or an ssh on the way to the host, printed outside the framing. */
  lastMessage = '';
  /** Why the engine has killed its command. */
  killedBecause: string | undefined;
  /** The engine tells why it killed a command only after the wrapper has told of its death. So that result waits for `lose`. */
  awaitsCauseOfKill = false;
  readonly command: string;
  readonly input: Input | undefined;
  readonly signal: AbortSignal;
  readonly done: Promise<Exit>;
  readonly watcher: CommandWatcher | undefined;
  readonly #output: Output;
  #resolve!: (exit: Exit | Promise<never>) => void;
  #status: number | undefined;
  #stdoutLines = 0;
  #stderrLines = 0;
  #openStreams = 2;
  onEnd: ((host: EngineHost) => unknown) | undefined;

  constructor(
    readonly name: string,
    { command, input, signal, output, watcher }: RunRequest,
    private readonly onStart: (() => void) | undefined,
    readonly timeoutMs: number | undefined,
  ) {
    this.command = command.join(' ');
    this.input = input;
    this.signal = signal;
    this.watcher = watcher;
    this.#output = output;
    this.done = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    onAbort(signal, this.#abandon.bind(this));
  }

  /** The wrapper has told all. */
  get isComplete(): boolean {
    return this.#status !== undefined && this.#openStreams === 0;
  }

  /** A line of the wrapper, after the id. */
  take(kind: string, text: string): Pressure {
    if (this.phase === 'ended' || kind === 'H') return undefined;
    if (this.phase !== 'started') this.#takeBeforeStart(kind, text);
    else if (kind === 'o' || kind === 'e') return this.#takeOutput(kind, text);
    else this.#conclude(kind, /^\d+$/.test(text) ? Number(text) : Number.NaN);
    return undefined;
  }

  #takeBeforeStart(kind: string, text: string): void {
    if (kind === 'R' && this.phase === 'waiting') this.phase = 'ready';
    else if (kind === 'N') this.refuse(`not started: ${printableLine(text)}`);
    else if (kind === 'S') this.#start();
    else this.lose('its report is out of order');
  }

  #start(): void {
    this.phase = 'started';
    this.onStart?.();
  }

  #takeOutput(kind: 'o' | 'e', base64: string): Pressure {
    if (kind === 'o') this.#stdoutLines++;
    else this.#stderrLines++;
    if (base64.length % 4 !== 0) {
      this.lose('its output was damaged on the way');
      return undefined;
    }
    return this.#output.write(kind === 'o' ? 'stdout' : 'stderr', Buffer.from(base64, 'base64'));
  }

  hear(text: string): void {
    if (text.trim())
      this.lastMessage = printableLine(Buffer.from(text.slice(0, LONGEST_MESSAGE), 'latin1').toString());
  }

  /** The command is certain not to have run. */
  refuse(why: string): void {
    if (isOpen(this)) this.watcher?.commandOver();
    this.fail(new Unreachable(reported(why)));
  }

  /** No more will be heard of the host. */
  lose(why: string): void {
    if (this.isComplete || this.killedBecause) this.#exit();
    else this.fail(new ConnectionLost(`outcome unknown: ${why}`));
  }

  fail(error: unknown): void {
    if (this.#end()) this.#resolve(Promise.reject(error));
  }

  #abandon(): void {
    this.fail(this.signal.reason);
  }

  #conclude(kind: string, number: number): void {
    if (kind === 'X' && number >= 0 && this.#status === undefined) this.#status = number;
    else if (
      (kind === 'O' || kind === 'E') &&
      number === (kind === 'O' ? this.#stdoutLines : this.#stderrLines)
    )
      this.#openStreams--;
    else this.lose('some of its output was lost on the way');
    if (this.isComplete && !(this.#status === KILLED && this.awaitsCauseOfKill)) this.#exit();
  }

  #exit(): void {
    if (!this.#end()) return;
    this.watcher?.commandOver();
    this.#resolve({ exitCode: this.#status ?? KILLED, signal: null, error: this.killedBecause });
  }

  #end(): boolean {
    if (this.phase === 'ended') return false;
    this.phase = 'ended';
    this.onEnd?.(this);
    return true;
  }
}

export const isOpen = ({ phase }: EngineHost): boolean => phase !== 'ended';

/** For work on behalf of hosts that are in no launch. */
export function onceAllHaveEnded(hosts: readonly EngineHost[]): AbortSignal {
  const ended = new AbortController();
  let open = hosts.filter(isOpen).length;
  const onEnd = (): void => {
    open--;
    if (open === 0) ended.abort();
  };
  for (const host of hosts) host.onEnd = onEnd;
  return ended.signal;
}
