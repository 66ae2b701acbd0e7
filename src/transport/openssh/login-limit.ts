import { busyBy, retryWhileBusy } from '../busy-retry.js';
import { type Attempt, type Exit, type Output, type RemoteShell, Unreachable } from '../connection.js';
import { OwnLog } from './own-log.js';

/** Runs ssh, or a program that runs it. `flush` passes on what ssh has logged so far, as each write and the end do. */
export type SshRun = (ssh: RemoteShell, output: Output, flush: () => void) => Promise<Exit>;

class TurnedAway extends Unreachable {
  constructor(
    busy: 'said' | 'guessed',
    readonly exit: Exit,
    readonly said: readonly Buffer[],
  ) {
    super('the server closed the connection before its banner', { busy });
  }
}

/**
 * Waits out a server's limit on unfinished logins. `run` is repeated only when ssh's own log shows that the
 * connection ended before the server's banner, and only the last try's messages are passed on.
 */
export async function waitingOutLimit(
  ssh: RemoteShell,
  { signal, output }: Attempt,
  run: SshRun,
): Promise<Exit> {
  try {
    return await retryWhileBusy(() => tryOnce(ssh, output, run), signal);
  } catch (error) {
    if (!(error instanceof TurnedAway)) throw error;
    for (const chunk of error.said) output.write('stderr', chunk);
    return error.exit;
  }
}

async function tryOnce(ssh: RemoteShell, output: Output, run: SshRun): Promise<Exit> {
  const log = OwnLog.open(ssh);
  if (!log) return run(ssh, output, () => {});
  const held: Buffer[] = [];
  let firstWords: string | undefined;
  let hasOutput = false;
  const pass: Output['write'] = (stream, chunk) => {
    if (!log.closedBeforeBanner || stream !== 'stderr') return output.write(stream, chunk);
    held.push(chunk);
    return undefined;
  };
  const flush = (): void => {
    const text = log.take();
    if (text) pass('stderr', Buffer.from(text));
  };
  const write: Output['write'] = (stream, chunk) => {
    if (stream === 'stderr') firstWords ??= chunk.toString('latin1', 0, 64);
    if (stream === 'stderr' || !hasOutput) flush();
    hasOutput ||= stream === 'stdout';
    return pass(stream, chunk);
  };
  try {
    const logging = { ...ssh, args: [...log.flags, ...ssh.args] };
    const exit = await run(logging, { notice: (text) => output.notice(text), write }, flush).finally(flush);
    const busy =
      log.closedBeforeBanner && exit.exitCode !== 0 && busyness(ssh, log.greeting, firstWords ?? '');
    if (busy) throw new TurnedAway(busy, exit, held.splice(0));
    return exit;
  } finally {
    for (const chunk of held) output.write('stderr', chunk);
    log.remove();
  }
}

/** A proxy may have been refused a login of its own, and to repeat that could lock an account. */
function busyness(
  { settings }: RemoteShell,
  greeting: string,
  proxysWords: string,
): 'said' | 'guessed' | undefined {
  const busy = busyBy(greeting);
  const proxy = settings?.unlessNone('proxyjump') ?? settings?.unlessNone('proxycommand');
  if (busy === 'said' || !proxy) return busy;
  const isJumpHostBusy =
    settings?.jumpHosts.length && proxysWords.startsWith('kex_exchange_identification: ');
  return isJumpHostBusy ? busy : undefined;
}
