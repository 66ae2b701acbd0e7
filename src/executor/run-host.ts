import type { Target } from '../hosts/target.js';
import { delay, startTimer } from '../support/abort.js';
import { describeError, InputError } from '../support/errors.js';
import { SlimSignal } from '../support/slim-signal.js';
import {
  type CommandWatcher,
  type Connection,
  ConnectionLost,
  type Connector,
  type Exit,
  HostError,
  type Placed,
  type Purpose,
  Unreachable,
} from '../transport/connection.js';
import { HostSinks } from './host-sinks.js';
import type { Job, Task } from './job.js';
import type { HostResult } from './result.js';
import type { Sink } from './sink.js';
import { type SignalPolicy, Stop } from './stop.js';

export interface HostPlan<T extends Target> {
  readonly job: Job<T>;
  /** Left out for a job that makes no connection. */
  readonly connector?: Connector<T> | undefined;
  readonly sinks?: readonly Sink<T>[] | undefined;
  /** From the host's start to its end. For both timeouts, 0 and undefined mean none. */
  readonly hostTimeoutMs?: number | undefined;
  /** From login to the end. */
  readonly commandTimeoutMs?: number | ((target: T) => number | undefined) | undefined;
  /** Further attempts to connect. A command is never sent twice. */
  readonly retries?: number | undefined;
  /** By default, every ending but a hang-up. */
  readonly signalsOn?: SignalPolicy | undefined;
  /** Writes what ssh itself would print into the host's stderr, as a tool that runs ssh would see it. */
  readonly noticesAsOutput?: boolean | undefined;
  /** A SlimSignal will do for the job, as it does for any on an engine. */
  readonly takesSlimSignal?: boolean | undefined;
}

type Verdict = Pick<HostResult, 'outcome' | 'exitCode' | 'signal' | 'error' | 'cause' | 'localFailure'>;

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 8000;

/** What the executor learns of each of its hosts. */
export interface Observer<T extends Target> {
  /** This comes before the sinks hear of the result, since they may be slow to take it. */
  decided(result: HostResult<T>): void;
  ended(run: HostRun<T>): void;
}

/** One host from start to result. Whatever goes wrong becomes that result. */
export class HostRun<T extends Target> implements CommandWatcher {
  readonly #controller: AbortController;
  #timers: (NodeJS.Timeout | undefined)[] | undefined;
  readonly #started = performance.now();
  readonly #sinks: HostSinks<T>;
  #connection: Connection | undefined;
  #connectMs: number | null = null;
  #isCommandOut = false;
  #hasRunBefore = false;
  #hasChanged: boolean | undefined;

  constructor(
    private readonly host: Placed<T>,
    private readonly plan: HostPlan<T>,
    private readonly observer: Observer<T>,
  ) {
    const isSlim = plan.takesSlimSignal || plan.connector?.launchesBatches;
    this.#controller = isSlim ? new SlimSignal() : new AbortController();
    this.#sinks = new HostSinks(plan.sinks ?? [], host, plan.noticesAsOutput ?? false);
  }

  get connected(): boolean {
    return this.#connection !== undefined;
  }

  stop(reason: Stop): void {
    this.#controller.abort(reason);
  }

  commandSent(): void {
    this.#isCommandOut = true;
  }

  commandOver(): void {
    this.#isCommandOut = false;
  }

  /** This method is not async, since a waiting async function holds twice as much memory as `then` does. */
  run(): Promise<HostResult<T>> {
    return this.#startJob().then(
      (exit) => this.#conclude(judgeExit(exit)),
      (error: unknown) => this.#conclude(this.#judgeError(error)),
    );
  }

  async #conclude(verdict: Verdict): Promise<HostResult<T>> {
    this.#stopClocks();
    const durationMs = performance.now() - this.#started;
    const flushed = this.#sinks.flush();
    const { failure } = this.#sinks;
    const result: HostResult<T> = {
      target: this.host.target,
      index: this.host.index,
      ...verdict,
      ...(failure && {
        outcome: verdict.outcome === 'succeeded' ? 'failed' : verdict.outcome,
        error: verdict.error && verdict.error !== failure ? `${verdict.error}; ${failure}` : failure,
        // The sink's failure is part of the message now, and must not be left out of a brief one.
        cause: null,
        localFailure: true,
      }),
      mayStillRun: this.#isCommandOut && verdict.outcome !== 'succeeded',
      needsAfter: this.#hasRunBefore && verdict.outcome !== 'succeeded',
      changed: this.#hasChanged,
      connectMs: this.#connectMs,
      durationMs,
      transport: this.#connection?.transport ?? null,
    };
    this.observer.decided(result);
    try {
      await Promise.all([flushed, this.#connection?.close()]);
      await this.#sinks.end(result);
      return result;
    } finally {
      this.observer.ended(this);
    }
  }

  #startJob(): Promise<Exit> {
    const { signal } = this.#controller;
    try {
      // A command whose output has nowhere to go is better not run.
      if (this.#sinks.failure) throw new InputError(this.#sinks.failure);
      // A word that names no host is reported like a host that cannot be reached, and no job ever sees it.
      if (this.host.target.flaw) throw new Unreachable(this.host.target.flaw);
      this.#limit(this.plan.hostTimeoutMs);
      const { target, index } = this.host;
      const task: Task<T> = {
        target,
        index,
        signal,
        output: this.#sinks,
        watcher: this,
        connect: (purpose) => this.#connect(purpose),
        connectAnew: (attempt) => this.#connector().connect(this.host, attempt),
        reportChange: (hasChanged) => {
          this.#hasChanged = hasChanged;
        },
        awaits: (what) => {
          if (what === 'before') this.#hasRunBefore = true;
          this.#stopClocks();
          this.#sinks.awaits(what, index);
        },
      };
      return this.plan.job(task);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #stopClocks(): void {
    for (const timer of this.#timers ?? []) clearTimeout(timer);
  }

  #limit(ms: number | undefined): void {
    if (!ms) return;
    const timeOut = (): void =>
      this.stop(new Stop(`timed out after ${seconds(ms)}`, 'timeout', this.plan.signalsOn));
    const timer = startTimer(ms, timeOut);
    this.#timers = this.#timers?.concat(timer) ?? [timer];
  }

  #connector(): Connector<T> {
    if (!this.plan.connector) throw new Error('this job needs a connector');
    return this.plan.connector;
  }

  async #connect(purpose: Purpose | undefined): Promise<Connection> {
    const connector = this.#connector();
    const retries = this.plan.retries ?? 0;
    const { signal } = this.#controller;
    // An engine's hosts are many, and reached only later.
    if (connector.launchesBatches) {
      this.#connection ??= await connector.connect(this.host, {
        signal,
        output: this.#sinks,
        onStart: this.#begin.bind(this),
        commandTimeoutMs: this.#commandTimeoutMs() || this.plan.hostTimeoutMs,
      });
      return this.#connection;
    }
    signal.throwIfAborted();
    if (this.#connection) return this.#connection;
    for (let attempt = 0; !this.#connection; attempt++) {
      signal.throwIfAborted();
      try {
        this.#connection = await connector.connect(this.host, { signal, output: this.#sinks, purpose });
      } catch (error) {
        if (attempt >= retries || !(error instanceof Unreachable) || error.options.denied) throw error;
        await delay(Math.min(FIRST_RETRY_MS * 2 ** attempt, LONGEST_RETRY_MS), signal);
      }
    }
    this.#begin();
    signal.throwIfAborted();
    return this.#connection;
  }

  /** The host has been reached, and the command's time runs. */
  #begin(): void {
    this.#connectMs = performance.now() - this.#started;
    if (this.#controller.signal.aborted) return;
    this.#limit(this.#commandTimeoutMs());
    this.#sinks.connected();
  }

  #commandTimeoutMs(): number | undefined {
    const { commandTimeoutMs } = this.plan;
    return typeof commandTimeoutMs === 'function' ? commandTimeoutMs(this.host.target) : commandTimeoutMs;
  }

  #judgeError(thrown: unknown): Verdict {
    const { signal } = this.#controller;
    const error = signal.aborted ? signal.reason : thrown;
    const cause = error instanceof HostError ? error.cause : null;
    const base = { exitCode: null, signal: null, error: describeError(error), cause, localFailure: false };
    if (error instanceof Stop) return { ...base, outcome: error.outcome };
    if (error instanceof Unreachable) {
      if (!error.options.printed) this.#sinks.notice(`${error.message}\r\n`);
      return { ...base, outcome: 'unreachable' };
    }
    if (error instanceof ConnectionLost) {
      this.#sinks.notice(`${error.message}\r\n`);
      return { ...base, outcome: 'failed' };
    }
    return { ...base, outcome: 'failed', localFailure: true };
  }
}

function judgeExit({ exitCode, signal, error, cause }: Exit): Verdict {
  const outcome = exitCode === 0 && !error ? 'succeeded' : 'failed';
  return { outcome, exitCode, signal, error: error ?? null, cause: cause ?? null, localFailure: false };
}

function seconds(ms: number | undefined): string {
  return `${(ms ?? 0) / 1000} s`;
}
