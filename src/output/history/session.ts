// Tells one login from every other, so that `@last` never means another terminal's run, or cron's.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { identifyProcess } from '../../support/process-identity.js';
import { processStatus } from '../../support/process-status.js';

/** These programs may start a session for each command. Such a session belongs to the login that ran the program. */
const CHANGES_USER = new Set(['sudo', 'sudo-rs', 'su', 'runuser', 'doas']);

/** The same for all processes of this login, and never for a later one that gets its number. Undefined without Linux's /proc. */
export function sessionKey(): string | undefined {
  if (!existsSync('/proc/self/stat')) return undefined;
  const head = headOfLogin(process.pid);
  const identity = identifyProcess(head);
  return identity && createHash('sha256').update(`${head} ${identity}`).digest('hex').slice(0, 32);
}

function headOfLogin(pid: number): number {
  const head = headOfSession(pid);
  const parent = processStatus(head)?.parent ?? 0;
  const starter = processStatus(parent)?.name ?? '';
  return CHANGES_USER.has(starter) ? headOfLogin(parent) : head;
}

/** The session's leader. Where that has ended or cannot be seen, the oldest ancestor in the session stands for it. */
function headOfSession(pid: number): number {
  const status = processStatus(pid);
  if (!status) return pid;
  if (processStatus(status.session)) return status.session;
  const sharesSession = processStatus(status.parent)?.session === status.session;
  return sharesSession ? headOfSession(status.parent) : pid;
}
