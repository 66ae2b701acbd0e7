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
  const usual = await run.connection.remoteShell();
  const [own, program] = takeProgram(run.flags);
  // A program of the user's may not know the flags that make ssh keep a log.
  const shell = program === undefined ? usual : { ...usual, program, settings: undefined };
  const noExtras = usual.program === 'ssh' ? NO_SESSION_EXTRAS : [];
  const both = await hasBothProtocols();
  const attempt = async (old: boolean): Promise<Exit> => {
    // The old protocol hands the path to the remote shell. scp-shell.sh ignores the host's name.
    const remote = (path: string, isPattern: boolean): string =>
      `host:${old ? escapeForShell(path, isPattern) : path}`;
    // A greeting may make scp wait for ever, so it is no use to try without the filter first.
    const filter = run.noSftp?.mayGreet === false ? [] : pastGreeting(old ? 'scp' : 'sftp');
    const environmentFor = (ssh: RemoteShell): NodeJS.ProcessEnv => ({
      ...ssh.env,
      FANSH_REMOTE_SHELL: [...filter, ssh.program].map(shellQuote).join(' '),
      FANSH_REMOTE_ARGS: [...noExtras, ...ssh.args].map(shellQuote).join(' '),
    });
    const helper = builtFile('scp-shell.sh');
    const args = [
      ...(both ? [old ? '-O' : '-s'] : []),
      '-S',
      helper,
      ...own,
      '--',
      ...run.operands(remote, old),
    ];
    const diagnosis = new Diagnosis(run.output);
    const { signal } = run;
    const exit = await waitingOutLimit(shell, { signal, output: diagnosis.output }, (ssh, output) =>
      runChild({ program: 'scp', args, env: environmentFor(ssh), signal, output, stderrMayLinger: true }),
    );
    if (exit.exitCode === 0) return exit;
    if (!old && diagnosis.mentions('subsystem request failed')) return attempt(true);
    if (diagnosis.notReached) throw new Unreachable(diagnosis.notReached, { printed: true });
    if (diagnosis.lacks('scp')) return { ...exit, error: 'the host has neither an SFTP server nor scp' };
    return { ...exit, error: diagnosis.lastLine || undefined };
  };
  return attempt(!both || run.noSftp !== undefined || own.includes('-O'));
}

function takeProgram(flags: readonly string[]): [flags: string[], program: string | undefined] {
  const at = flags.indexOf('-S');
  return at < 0 ? [[...flags], undefined] : [flags.toSpliced(at, 2), flags[at + 1]];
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
