/*
 * A command runs under sudo through a small shell, which prints a mark before it starts. Until the mark has come,
 * nothing has run, the password goes only in answer to our own prompt, and the command's input is held back. So if
 * sudo refuses that shell, it is safe to try a plain command by itself, as a rule for just that command needs.
 */

import { randomUUID } from 'node:crypto';
import { split } from 'shlex';
import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { InputError } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { commandLine } from '../../support/programs.js';
import { oneLine } from '../../support/shell-program.js';
import { OTHER_CAUSE } from '../../transport/cause.js';
import { type Connection, ConnectionLost, type Exit, type RunRequest } from '../../transport/connection.js';
import { attemptSudo, type Marks, type SudoOutcome } from './attempt.js';
import MARK from './mark.sh';
import OWN_SHELL from './own-shell.sh';
import PLAIN_COMMAND from './plain-command.sh';
import SFTP_SERVER from './sftp-server.sh';

export interface Sudo {
  /** Root by default. */
  readonly user?: string | undefined;
  readonly password?: string | undefined;
  /** Asked if sudo turns out to need one, and none is known. */
  readonly askPassword?: (() => string | undefined) | undefined;
}

const START = oneLine(MARK + OWN_SHELL);
const PLAIN_WORDS = /^[\w./-]+(?: +(?:[\w@+:,./=%-]|'[^'\n]*'|"[^"$`\\\n]*")+)* *$/;
const NO_PASSWORD = 'sudo asks for a password, and none was given';
const WANTS_PASSWORD = /password is required|authentication is required/i;

/** Makes all that a job does on its host happen as another user. */
export function withSudo<T extends Target>(job: Job<T>, sudo: Sudo): Job<T> {
  return (task) => job({ ...task, connect: async (purpose) => asUser(await task.connect(purpose), sudo) });
}

/** For an engine, which cannot answer a prompt. */
export function withPlainSudo<T extends Target>(job: Job<T>, user: string | undefined): Job<T> {
  const words = ['sudo', '-n', ...(user ? ['-u', user] : []), '--', 'sh', '-c', oneLine(OWN_SHELL), 'sh'];
  const through = (connection: Connection): Connection => ({
    transport: connection.transport,
    lazy: true,
    alive: true,
    run: (request) =>
      connection.run({ ...request, command: [commandLine([...words, request.command.join(' ')])] }),
    remoteShell: () => connection.remoteShell(),
    close: () => connection.close(),
  });
  return (task) => job({ ...task, connect: async (purpose) => through(await task.connect(purpose)) });
}

function asUser(connection: Connection, sudo: Sudo): Connection {
  return {
    transport: connection.transport,
    get alive() {
      return connection.alive;
    },
    async run(request) {
      if (!request.subsystem) return runAs(connection, request, sudo);
      const command = [commandLine(['sh', '-c', oneLine(SFTP_SERVER)])];
      let said = '';
      const write: RunRequest['output']['write'] = (stream, chunk) => {
        if (stream === 'stderr') said = (said + chunk).slice(-1000);
        return stream === 'stdout' ? request.output.write(stream, chunk) : undefined;
      };
      const output = { notice: (text: string) => request.output.notice(text), write };
      const exit = await runAs(
        connection,
        { ...request, command, output, subsystem: false, withoutTerminal: true },
        sudo,
      );
      if (exit.exitCode === 0) return exit;
      // This is no reason to fall back on scp, which would copy as the user who logged in.
      throw new ConnectionLost({
        message:
          exit.error ??
          (printableLine(said) || 'a copy through sudo needs sftp-server, which this host lacks'),
        cause: exit.cause ?? OTHER_CAUSE,
      });
    },
    remoteShell: () => Promise.reject(new ConnectionLost('a copy through sudo needs sftp-server')),
    close: () => connection.close(),
  };
}

async function runAs(connection: Connection, request: RunRequest, sudo: Sudo): Promise<Exit> {
  const id = `root-${randomUUID()}`;
  const marks: Marks = { prompt: `[sudo-${randomUUID()}]`, ready: `[${id}]`, wrapper: `${START} ${id} ` };
  const command = request.command.join(' ');
  const asWhom = [...(sudo.user ? ['-u', sudo.user] : []), '--'];
  const attempt = (
    words: readonly string[],
    password?: string,
    startsOnAnswer = false,
  ): Promise<SudoOutcome> =>
    attemptSudo(
      connection,
      { ...request, command: [commandLine(words)] },
      { ...marks, password, startsOnAnswer },
    );
  // With no password to give, sudo must not prompt: PAM may count that as a failed login.
  const throughShell = (password: string | undefined): Promise<SudoOutcome> =>
    attempt(
      [
        'sudo',
        ...(password ? ['-S', '-p', marks.prompt] : ['-n']),
        ...asWhom,
        'sh',
        '-c',
        START,
        id,
        command,
      ],
      password,
    );
  const isRefused = ({ started, exit }: SudoOutcome): boolean => !started && exit.exitCode === 1;

  let { password } = sudo;
  let outcome = await throughShell(password);
  if (isRefused(outcome) && password === undefined) {
    password = sudo.askPassword?.();
    if (password) outcome = await throughShell(password);
  }
  if (isRefused(outcome) && PLAIN_WORDS.test(command)) {
    const isProven = Boolean(password) && !outcome.exit.error;
    const script = `mark() { ${oneLine(MARK)}; }; ${oneLine(PLAIN_COMMAND)}`;
    const words = [id, isProven ? marks.prompt : '', ...asWhom, ...split(command)];
    const plain = await attempt(['sh', '-c', script, ...words], password, true);
    if (plain.started) return plain.exit;
  }
  if (outcome.started) return outcome.exit;
  if (!password && WANTS_PASSWORD.test(outcome.said))
    return { exitCode: 1, signal: null, error: NO_PASSWORD, cause: { kind: 'sudo-password' } };
  outcome.release();
  return outcome.wasAsked && isRefused(outcome)
    ? { cause: { kind: 'sudo-refused' }, ...outcome.exit }
    : outcome.exit;
}

/** sudo reads one line. Anything after it would reach the command as input. */
export function sudoPassword(password: string | undefined): string | undefined {
  const line = password?.replace(/\r?\n$/, '');
  if (line?.includes('\n')) throw new InputError('a password for sudo must be one line');
  return line;
}
