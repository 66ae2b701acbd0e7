import { builtFile } from '../../support/built-file.js';
import { runHelper } from '../../support/helper-programs.js';
import { once } from '../../support/memo.js';
import { shellQuote } from '../../support/programs.js';
import { runChild } from '../../transport/child.js';
import {
  type Attempt,
  type Connection,
  type Exit,
  type RemoteShell,
  Unreachable,
} from '../../transport/connection.js';
import { NO_SESSION_EXTRAS } from '../../transport/openssh/connection.js';
import { Diagnosis } from '../../transport/openssh/diagnosis.js';
import { waitingOutLimit } from '../../transport/openssh/login-limit.js';
import { pastGreeting } from './greeting.js';
import type { NoSftp } from './sftp/session.js';

export interface ScpRun extends Attempt {
  readonly connection: Connection;
  readonly flags: readonly string[];
  /** The host is known to have no SFTP server. */
  readonly noSftp: NoSftp | undefined;
  /** Makes the operands. `remote` marks a path as being on the host. */
  readonly operands: (
    remote: (path: string, isPattern: boolean) => string,
    isOldProtocol: boolean,
  ) => string[];
}

// Since OpenSSH 8.7, scp speaks SFTP with -s and its old protocol with -O. Before, it has only the old one.
const hasBothProtocols = once(async () => {
  const { stderr } = await runHelper('scp', ['-O']).catch(() => ({ stderr: '' }));
  return !/(?:unknown|illegal|invalid) option/.test(stderr);
});

/** Runs the user's scp, for hosts with no SFTP server and for flags that only scp has. */
export async function runScp(run: ScpRun): Promise<Exit> {
  const scp = await prepare(run);
  const startsOld = !scp.hasBothProtocols || run.noSftp !== undefined || scp.flags.includes('-O');
  return attempt(run, scp, startsOld);
}

/** How scp is started for one host, whichever protocol it speaks. */
interface Scp {
  readonly hasBothProtocols: boolean;
  /** The user's flags, less `-S`. */
  readonly flags: readonly string[];
  readonly shell: RemoteShell;
  /** They go before the shell's own arguments. */
  readonly firstShellArgs: readonly string[];
}

async function prepare({ connection, flags }: ScpRun): Promise<Scp> {
  const usual = await connection.remoteShell();
  const at = flags.indexOf('-S');
  const program = at < 0 ? undefined : flags[at + 1];
  return {
    hasBothProtocols: await hasBothProtocols(),
    flags: at < 0 ? flags : flags.toSpliced(at, 2),
    // A program of the user's may not know the flags that make ssh keep a log.
    shell: program === undefined ? usual : { ...usual, program, settings: undefined },
    firstShellArgs: usual.program === 'ssh' ? NO_SESSION_EXTRAS : [],
  };
}

async function attempt(run: ScpRun, scp: Scp, isOld: boolean): Promise<Exit> {
  const { signal } = run;
  const args = argumentsFor(run, scp, isOld);
  const protocol = isOld ? 'scp' : 'sftp';
  // A greeting may make scp wait for ever, so it is no use to try without the filter first.
  const filter = run.noSftp?.mayGreet === false ? [] : pastGreeting(protocol);
  const environmentFor = (ssh: RemoteShell): NodeJS.ProcessEnv => ({
    ...ssh.env,
    FANSH_REMOTE_SHELL: [...filter, ssh.program].map(shellQuote).join(' '),
    FANSH_REMOTE_ARGS: [...scp.firstShellArgs, ...ssh.args].map(shellQuote).join(' '),
  });
  const diagnosis = new Diagnosis(run.output);
  const exit = await waitingOutLimit(scp.shell, { signal, output: diagnosis.output }, (ssh, output) =>
    runChild({ program: 'scp', args, env: environmentFor(ssh), signal, output, stderrMayLinger: true }),
  );
  if (exit.exitCode === 0) return exit;
  if (!isOld && diagnosis.mentions('subsystem request failed')) return attempt(run, scp, true);
  if (diagnosis.notReached) throw new Unreachable(diagnosis.notReached, { printed: true });
  if (diagnosis.lacks('scp')) return { ...exit, error: 'the host has neither an SFTP server nor scp' };
  return { ...exit, error: diagnosis.lastLine || undefined };
}

function argumentsFor(run: ScpRun, scp: Scp, isOld: boolean): string[] {
  // The old protocol hands the path to the remote shell. scp-shell.sh ignores the host's name.
  const remote = (path: string, isPattern: boolean): string =>
    `host:${isOld ? escapeForShell(path, isPattern) : path}`;
  const args = ['-S', builtFile('scp-shell.sh'), ...scp.flags, '--', ...run.operands(remote, isOld)];
  if (!scp.hasBothProtocols) return args;
  return [isOld ? '-O' : '-s', ...args];
}

/** Leaves only a leading `~user/`, and the wildcards of a pattern, for the shell to act on. */
export function escapeForShell(path: string, isPattern: boolean): string {
  const [, tilde = '', rest = ''] = /^(~[\w.-]*(?:\/|$))?(.*)$/s.exec(path) ?? [];
  const special = isPattern ? /\\[^\n]|\[[!^]|[^\w/.*?[\]\-\u0080-\uffff]/g : /[^\w/.\-\u0080-\uffff]/g;
  const escaped = rest.replace(special, (text) => {
    if (text.length > 1) return text.replace('[^', '[!');
    return text === '\n' ? "'\n'" : `\\${text}`;
  });
  return tilde + escaped || '.';
}
