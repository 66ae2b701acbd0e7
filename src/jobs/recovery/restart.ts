import type { Job, Task } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { delay, onAbort } from '../../support/abort.js';
import {
  type Connection,
  ConnectionLost,
  discard,
  type Exit,
  HostError,
  type Output,
  SessionRefused,
} from '../../transport/connection.js';
import { SSH_FAILURE } from '../../transport/openssh/connection.js';
import { BOOT_ID, bootIdOf, type Look, look } from './look.js';
import { GaveUp, type Wait } from './wait.js';

// A host may go down without closing the link, so the host is also looked at while its command seems to run.
const LOOK_AGAIN_MS = 5000;
/** 128 and SIGHUP, SIGKILL or SIGTERM: how a shell or sudo reports what a shutdown sends. */
const SHUTDOWN_STATUSES = [129, 137, 143];
const CUT: Exit = { exitCode: null, signal: null };

/** Sends the command, and resolves to a new connection once the host has another boot id. */
export async function restart<T extends Target>(
  command: Job<T>,
  task: Task<T>,
  wait: Wait,
): Promise<Connection> {
  const first = await task.connect();
  const before = await bootIdOf(first, task.signal);
  if (!before)
    throw new GaveUp({
      ...CUT,
      error: `the command was not sent: a restart cannot be told without ${BOOT_ID}`,
    });
  const sent = new RestartCommand(first, before, wait);
  sent.start(command, task);
  try {
    let last: Look | undefined;
    do {
      await delay(LOOK_AGAIN_MS, sent.ended);
      sent.throwIfFailed();
      if (sent.ended.aborted) task.awaits('restart');
      else sent.askOwnLink();
      const seen = await look(wait, before).catch((error: unknown) => sent.rethrowAtEnd(error));
      if (seen?.kind === 'restarted') return await sent.unlessFailed(seen.connection);
      sent.throwIfFailed();
      if (seen?.isUp) sent.noteHostIsUp();
      last = seen ?? last;
    } while (await wait.pause());
    throw new GaveUp({
      exitCode: sent.exit.exitCode,
      signal: sent.exit.signal,
      error: whyNotBack(last, wait),
    });
  } finally {
    await sent.stop();
    await discard(first);
  }
}

function whyNotBack(last: Look | undefined, { within }: Wait): string {
  if (last?.kind === 'unchanged') return `the host did not restart ${within}`;
  if (last?.kind === 'not yet') return `the host was not back ${within} (${last.why})`;
  return `the host was not back ${within}`;
}

/** Whether a command that ended so may have been ended by its own restart. */
export function mayBeRestart({ exitCode, error, cause }: Exit, tellsSignals: boolean): boolean {
  if (exitCode === null) return true;
  // ssh gives one status for a lost link, a signal and a command's own 255.
  if (exitCode === SSH_FAILURE) return !tellsSignals;
  if (exitCode === 0) return !error;
  return !cause && SHUTDOWN_STATUSES.includes(exitCode);
}

/** Whether the link went under a command that had been sent. */
function isCut(error: unknown): boolean {
  const isUnsent =
    error instanceof SessionRefused || (error instanceof ConnectionLost && error.isBeforeRequest);
  return error instanceof HostError && !isUnsent;
}

/** The command, which runs beside the looks at its host. */
class RestartCommand {
  exit = CUT;
  readonly #stop = new AbortController();
  readonly #ended = new AbortController();
  #failure: unknown;
  #running: Promise<void> | undefined;
  #asking: Promise<void> | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly bootId: string,
    private readonly wait: Wait,
  ) {}

  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  start<T extends Target>(command: Job<T>, task: Task<T>): void {
    this.#running = this.#run(command, task);
  }

  /** While the command runs on a host that is up, the wait does not start. */
  noteHostIsUp(): void {
    if (!this.ended.aborted) this.wait.reset();
  }

  /** While the command's own link answers, the host has not gone down, even if it takes no new login. */
  askOwnLink(): void {
    if (!this.connection.lazy) this.#asking ??= this.#ask();
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure;
  }

  async unlessFailed(restarted: Connection): Promise<Connection> {
    if (this.#failure) await discard(restarted);
    this.throwIfFailed();
    return restarted;
  }

  /** No more logins may be tried, but the command is left to end. */
  async rethrowAtEnd(error: unknown): Promise<never> {
    if (!this.wait.signal.aborted) await this.#running;
    throw error;
  }

  async stop(): Promise<void> {
    this.#stop.abort(new Error('the host has restarted'));
    await Promise.all([this.#running, this.#asking]);
  }

  async #run<T extends Target>(command: Job<T>, task: Task<T>): Promise<void> {
    const { signal } = this.#stop;
    const release = onAbort(task.signal, () => this.#stop.abort(task.signal.reason));
    const output: Output = {
      notice: (text) => task.output.notice(text),
      write: (stream, chunk) => {
        this.noteHostIsUp();
        return task.output.write(stream, chunk);
      },
    };
    try {
      this.exit = await command({ ...task, output, signal });
      if (!mayBeRestart(this.exit, this.connection.tellsSignals ?? false))
        this.#failure = new GaveUp(this.exit);
    } catch (error) {
      if (!isCut(error) && !signal.aborted) this.#failure = error;
    } finally {
      release();
      this.#ended.abort();
    }
  }

  async #ask(): Promise<void> {
    const bootId = await bootIdOf(this.connection, this.#stop.signal).catch(() => undefined);
    if (bootId === this.bootId) this.noteHostIsUp();
    this.#asking = undefined;
  }
}
