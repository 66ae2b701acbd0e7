import { isUtf8 } from 'node:buffer';
import { type ChildProcess, type StdioOptions, spawn } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { delay } from '../../support/abort.js';
import { quietly } from '../../support/errors.js';
import { runHelperNow } from '../../support/helper-programs.js';
import { localUser } from '../../support/local-user.js';
import { once } from '../../support/memo.js';
import { processStatus } from '../../support/process-status.js';
import { findProgram } from '../../support/programs.js';
import { oneLine } from '../../support/shell-program.js';
import type { Account } from '../login/accounts.js';
import ENTER_HOME from './enter-home.sh';

export interface Launch {
  readonly account: Account;
  readonly argv: readonly string[];
  /** One more argument, which like a variable need not be UTF-8. */
  readonly command: Buffer | undefined;
  readonly env: Readonly<Record<string, string | Buffer>>;
  readonly umask: number | undefined;
}

const KILL_AFTER_MS = 1000;

/** Node can only take a child's further groups away. BusyBox has a setpriv that cannot set them either. */
export const setpriv: () => string | undefined = once(() => {
  const path = findProgram('setpriv', '/usr/bin:/bin:/usr/sbin:/sbin');
  if (!path) return undefined;
  const version = quietly(() => runHelperNow(path, ['--version']));
  return version?.stdout.includes('util-linux') ? path : undefined;
});

/** Text that `printf %b` turns back into these bytes. */
function escaped(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\\\x80-\xff]/g, (byte) => `\\0${byte.charCodeAt(0).toString(8)}`);
}

/** Starts a program as the account, in a session of its own. `before` is shell text that runs there first. */
export function launch(
  { account, argv, command, env, umask }: Launch,
  stdio: StdioOptions,
  before = '',
): ChildProcess {
  const { uid, gid, groups } = account;
  // Under their own names the variables would reach setpriv, which starts as root: LD_PRELOAD is one.
  const sealed: Record<string, string> = {};
  const steps: string[] = [];
  const seal = (bytes: Buffer): string => {
    const name = `FANSH_${Object.keys(sealed).length}`;
    sealed[name] = isUtf8(bytes) ? bytes.toString() : escaped(bytes);
    // Node passes only UTF-8. The x keeps a last newline.
    if (!isUtf8(bytes)) steps.push(`${name}=$(printf %bx "$${name}"); ${name}=\${${name}%x}`);
    return `"$${name}"`;
  };
  if (command) steps.push(`set -- "$@" ${seal(command)}`);
  const assignments = Object.entries(env).map(([name, value]) =>
    seal(Buffer.concat([Buffer.from(`${name}=`), Buffer.from(value)])),
  );
  // All in one step, or a client's variable with the name of a sealed one would choose what that exports.
  steps.push(`export ${assignments.join(' ')}`, `unset ${Object.keys(sealed).join(' ')}`);
  if (umask !== undefined) steps.push(`umask ${umask.toString(8)}`);
  const shell = ['/bin/sh', '-c', `${steps.join('; ')}; ${before}${oneLine(ENTER_HOME)}`, 'sh', ...argv];
  const isRoot = localUser().uid === 0;
  const helper = isRoot && groups.some((group) => group !== gid) ? setpriv() : undefined;
  const [program = '', ...args] = helper
    ? [helper, `--reuid=${uid}`, `--regid=${gid}`, `--groups=${groups}`, '--', ...shell]
    : shell;
  return spawn(program, args, {
    env: sealed,
    stdio,
    cwd: '/',
    detached: true,
    ...(isRoot && !helper && { uid, gid }),
  });
}

/** Once the child has gone, a process with its number is a stranger. */
function sessionOf({ pid, exitCode, signalCode }: ChildProcess): number | undefined {
  return (exitCode !== null || signalCode !== null) && existsSync(`/proc/${pid}`) ? undefined : pid;
}

export function signalGroup(child: ChildProcess, name: NodeJS.Signals): void {
  const leader = sessionOf(child);
  if (leader) quietly(() => process.kill(-leader, name));
}

/** The groups in the child's session: a shell with job control makes several. */
function groupsOf(child: ChildProcess): Set<number> {
  const leader = sessionOf(child);
  return new Set(
    readdirSync('/proc').flatMap((name) => {
      const status = /^\d/.test(name) ? processStatus(Number(name)) : undefined;
      return status && status.session === leader ? status.group : [];
    }),
  );
}

export function hasProcesses(child: ChildProcess): boolean {
  return groupsOf(child).size > 0;
}

export async function endSession(child: ChildProcess): Promise<void> {
  for (const name of ['SIGTERM', 'SIGKILL'] as const) {
    const groups = groupsOf(child);
    for (const group of groups) quietly(() => process.kill(-group, name));
    if (groups.size === 0) return;
    if (name === 'SIGTERM') await delay(KILL_AFTER_MS);
  }
}
