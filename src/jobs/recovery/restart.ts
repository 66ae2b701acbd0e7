import type { Job, Task } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { delay, onAbort, startTimer } from '../../support/abort.js';
import {
  type Connection,
  discard,
  type Exit,
  HostError,
  type Output,
  SessionRefused,
} from '../../transport/connection.js';
import { SSH_FAILURE } from '../../transport/openssh/connection.js';
import { shellOutput } from '../shell-output.js';
import { GaveUp, type Wait } from './wait.js';

const BOOT_ID = '/proc/sys/kernel/random/boot_id';
// A host may go down without closing the link, so it is also looked at while its command seems to run.
const LOOK_AGAIN_MS = 5000;
const LONGEST_LOOK_MS = 30_000;
/** 128 and SIGHUP, SIGKILL or SIGTERM: what a shutdown sends. */
const SHUTDOWN_STATUSES = [129, 137, 143];
const CUT: Exit = { exitCode: null, signal: null };

async function bootIdOf(connection: Connection, signal: AbortSignal): Promise<string | undefined> {
  return /^\S+$/.exec((await shellOutput(connection, `cat ${BOOT_ID}`, signal)).trim())?.[0];
}

/** Sends the command, and resolves to a new connection once the host has another boot id. */
export async function restart<T extends Target>(
  command: Job<T>,
  task: Task<T>,
  wait: Wait,
  isWrapped: boolean,
): Promise<Connection> {
  const first = await task.connect();
  const before = await bootIdOf(first, task.signal);
  if (!before)
    throw new GaveUp({
      ...CUT,
      error: `the command was not sent: a restart cannot be told without ${BOOT_ID}`,
    });
  const mayBeRestart = ({ exitCode, error, cause }: Exit): boolean =>
    exitCode === null ||
    (exitCode === 0 && !error) ||
    // ssh gives one status for a lost link, a signal and a command's own 255.
    (exitCode === SSH_FAILURE && !first.tellsSignals) ||
    (isWrapped && !cause && SHUTDOWN_STATUSES.includes(exitCode));

  const [stop, ended] = [new AbortController(), new AbortController()];
  const release = onAbort(task.signal, () => stop.abort(task.signal.reason));
  let exit = CUT;
  let failure: unknown;
  // While the command's own link lives, the host has not gone down, even if it takes no new login.
  const isStillUp = (): void => void (ended.signal.aborted || wait.reset());
  const output: Output = {
    notice: (text) => task.output.notice(text),
    write: (stream, chunk) => isStillUp() ?? task.output.write(stream, chunk),
  };
  let asking: Promise<unknown> | undefined;
  const askFirst = async (): Promise<void> => {
    if ((await bootIdOf(first, stop.signal).catch(() => {})) === before) isStillUp();
    asking = undefined;
  };
  const running = command({ ...task, output, signal: stop.signal })
    .then((own) => {
      exit = own;
      if (!mayBeRestart(own)) throw new GaveUp(own);
    })
    .catch((error: unknown) => {
      const isCut = error instanceof HostError && !(error instanceof SessionRefused);
      if (!isCut && !stop.signal.aborted) failure = error;
    })
    .finally(() => ended.abort());
  try {
    let why: string | undefined;
    do {
      await delay(LOOK_AGAIN_MS, ended.signal);
      if (failure) throw failure;
      if (ended.signal.aborted) task.awaits('restart');
      else if (!first.lazy) asking ??= askFirst();
      const seen = await look(task, wait, before, ended.signal).catch((error: unknown) => {
        if (ended.signal.aborted || wait.signal.aborted) throw error;
        // The command is left to end, but no more logins are tried.
        return running.then(() => Promise.reject(error));
      });
      if (failure && typeof seen === 'object') await discard(seen);
      if (failure) throw failure;
      if (typeof seen === 'object') return seen;
      why = seen ?? why;
    } while (await wait.pause());
    const error =
      why === UNCHANGED
        ? `the host did not restart ${wait.within}`
        : `the host was not back ${wait.within}${why ? ` (${why})` : ''}`;
    throw new GaveUp({ exitCode: exit.exitCode, signal: exit.signal, error });
  } finally {
    stop.abort(new Error('the host has restarted'));
    release();
    await Promise.all([running, asking]);
    await discard(first);
  }
}

const UNCHANGED = 'it has the same boot id';

/** A connection to the restarted host, or else why there is none. */
async function look(
  task: Task,
  wait: Wait,
  before: string,
  ended: AbortSignal,
): Promise<Connection | string | undefined> {
  const limit = new AbortController();
  const release = onAbort(wait.signal, () => limit.abort(wait.signal.reason));
  let [connection, timer]: [Connection?, NodeJS.Timeout?] = [];
  wait.start();
  try {
    connection = await task.connectAnew(wait.signal);
    timer = startTimer(LONGEST_LOOK_MS, () => limit.abort(new SessionRefused('it does not answer')));
    const now = await bootIdOf(connection, limit.signal);
    if (now && now !== before) return connection;
    if (!ended.aborted) wait.reset();
    await discard(connection);
    return now ? UNCHANGED : 'its boot id cannot be read';
  } catch (error) {
    if (connection) await discard(connection);
    return wait.passing(error);
  } finally {
    release();
    clearTimeout(timer);
  }
}
