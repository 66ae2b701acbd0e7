import type { Job, Task } from '../../executor/job.js';
import { describeFailure } from '../../executor/result.js';
import type { Target } from '../../hosts/target.js';
import { delay, onAbort } from '../../support/abort.js';
import { printableLine } from '../../support/printable.js';
import {
  type Connection,
  ConnectionLost,
  discard,
  type Exit,
  hasSucceeded,
} from '../../transport/connection.js';
import { LastOutput } from '../last-output.js';
import { GaveUp, type Wait } from './wait.js';

const LONGEST_QUOTE = 200;
const PROBE_EVERY_MS = 5000;

/** How the command has left the host. */
export interface AfterCommand {
  readonly connection: Connection;
  readonly hasRestarted: boolean;
}

/** What the tries so far have shown. */
interface Findings {
  readonly verdict: 'passed' | 'failed' | 'refused by sudo';
  /** The output of the last try that ended, or else of the first that printed anything. */
  readonly said: Buffer;
  readonly why: string | undefined;
}

/** Runs the check until it passes. Its output is shown only if it never does: that of the last try, as stderr. */
export async function passCheck<T extends Target>(
  check: Job<T>,
  task: Task<T>,
  wait: Wait,
  after: AfterCommand,
): Promise<void> {
  const link = new CheckLink(wait, after);
  let findings: Findings = { verdict: 'failed', said: Buffer.alloc(0), why: undefined };

  const tryOnce = async (earlier: Findings): Promise<Findings> => {
    const output = new LastOutput();
    try {
      const exit = await link.run((connection, signal) =>
        check({ ...task, signal, output, connect: async () => connection, watcher: undefined }),
      );
      const why = describeFailure(exit);
      return { verdict: verdictOn(exit), said: output.bytes, why };
    } catch (error) {
      wait.overheard.notice(output.bytes.toString());
      const why = wait.passing(error) ?? earlier.why;
      await link.leave();
      return { verdict: 'failed', said: earlier.said.length > 0 ? earlier.said : output.bytes, why };
    }
  };

  task.awaits('check');
  wait.start();
  try {
    do {
      findings = await tryOnce(findings);
    } while (findings.verdict === 'failed' && (await wait.pause()));
  } finally {
    await link.leave();
  }
  if (findings.verdict === 'passed') return;
  if (findings.said.length > 0) await task.output.write('stderr', findings.said);
  throw new GaveUp({ exitCode: 0, signal: null, error: whyNotPassed(findings, wait) });
}

function verdictOn(exit: Exit): Findings['verdict'] {
  if (hasSucceeded(exit)) return 'passed';
  const { cause } = exit;
  // To try a refused password again could lock the account.
  if (cause?.kind === 'sudo-password' || cause?.kind === 'sudo-refused') return 'refused by sudo';
  return 'failed';
}

function whyNotPassed({ verdict, said, why = 'it never ended' }: Findings, { within }: Wait): string {
  const what = verdict === 'refused by sudo' ? 'sudo refused the check' : `the check did not pass ${within}`;
  const lastLine = said.toString().trimEnd().split('\n').at(-1) ?? '';
  const quote = printableLine(lastLine).slice(0, LONGEST_QUOTE);
  return quote ? `${what} (${why}): ${quote}` : `${what} (${why})`;
}

/** The connection for the next try. What the command restarted may be sshd, or the network. */
class CheckLink {
  #connection: Connection | undefined;

  constructor(
    private readonly wait: Wait,
    private readonly after: AfterCommand,
  ) {
    this.#connection = after.connection;
  }

  /** A check is safe to repeat, so a try is given up if its link goes silent. */
  async run(check: (connection: Connection, signal: AbortSignal) => Promise<Exit>): Promise<Exit> {
    const { signal } = this.wait;
    if (this.#connection && (await this.#probe(this.#connection, signal)) !== 'ready') await this.leave();
    this.#connection ??= await this.wait.logIn(this.after.hasRestarted);
    const stop = new AbortController();
    const release = onAbort(signal, () => stop.abort(signal.reason));
    this.#watch(this.#connection, stop).catch(() => {});
    try {
      return await check(this.#connection, stop.signal);
    } finally {
      release();
      stop.abort();
    }
  }

  async leave(): Promise<void> {
    const connection = this.#connection;
    this.#connection = undefined;
    if (connection && connection !== this.after.connection) await discard(connection);
  }

  async #watch(connection: Connection, stop: AbortController): Promise<void> {
    while (connection.probe) {
      await delay(PROBE_EVERY_MS, stop.signal);
      stop.signal.throwIfAborted();
      if ((await this.#probe(connection, stop.signal)) === 'silent')
        stop.abort(new ConnectionLost('the host stopped answering'));
    }
  }

  /** A short wait must leave time for a new login. */
  #probe(
    connection: Connection,
    signal: AbortSignal,
  ): ReturnType<NonNullable<Connection['probe']>> | undefined {
    return connection.probe?.(signal, this.wait.ms / 3);
  }
}
