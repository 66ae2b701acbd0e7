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
import {
  type Connection,
  ConnectionLost,
  type Exit,
  type Output,
  type RunRequest,
} from '../../transport/connection.js';
import { attemptSudo, type Marks, type SudoOutcome, type SudoRules } from './attempt.js';
import MARK from './mark.sh';
import OWN_SHELL from './own-shell.sh';
import PLAIN_COMMAND from './plain-command.sh';
import SFTP_SERVER from './sftp-server.sh';

export interface Sudo {
  /** Root by default. */
  readonly user?: string | undefined;
  readonly password?: string | undefined;
  /** Called if sudo turns out to need a password, and none is known. */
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
    run: (request) =>
      request.subsystem ? serveSftpAs(connection, request, sudo) : runAs(connection, request, sudo),
    remoteShell: () => Promise.reject(new ConnectionLost('a copy through sudo needs sftp-server')),
    close: () => connection.close(),
  };
}

/** sshd would start the subsystem as the user who logged in, so the SFTP server is run as a command. */
async function serveSftpAs(connection: Connection, request: RunRequest, sudo: Sudo): Promise<Exit> {
  const command = [commandLine(['sh', '-c', oneLine(SFTP_SERVER)])];
  let said = '';
  const output: Output = {
    notice: (text) => request.output.notice(text),
    write(stream, chunk) {
      if (stream === 'stdout') return request.output.write(stream, chunk);
      said = (said + chunk).slice(-1000);
      return undefined;
    },
  };
  const asCommand = { ...request, command, output, subsystem: false, withoutTerminal: true };
  const exit = await runAs(connection, asCommand, sudo);
  if (exit.exitCode === 0) return exit;
  // A failure here is no reason to fall back on scp, which would copy as the user who logged in.
  const why = printableLine(said) || 'a copy through sudo needs sftp-server, which this host lacks';
  throw new ConnectionLost({ message: exit.error ?? why, cause: exit.cause ?? OTHER_CAUSE });
}

async function runAs(connection: Connection, request: RunRequest, sudo: Sudo): Promise<Exit> {
  const command = new SudoCommand(connection, request, sudo.user);
  let { password } = sudo;
  let outcome = await command.throughShell(password);
  if (isRefused(outcome) && password === undefined) {
    password = sudo.askPassword?.();
    if (password) outcome = await command.throughShell(password);
  }
  if (isRefused(outcome) && command.isPlain) {
    const isProven = Boolean(password) && !outcome.exit.error;
    const plain = await command.byItself(password, isProven);
    if (plain.started) return plain.exit;
  }
  return outcome.started ? outcome.exit : reportUnstarted(outcome, password);
}

function isRefused({ started, exit }: SudoOutcome): boolean {
  return !started && exit.exitCode === 1;
}

/** Passes on what sudo said, unless that was only a request for the password which we lack. */
function reportUnstarted(outcome: SudoOutcome, password: string | undefined): Exit {
  if (!password && WANTS_PASSWORD.test(outcome.said))
    return { exitCode: 1, signal: null, error: NO_PASSWORD, cause: { kind: 'sudo-password' } };
  outcome.release();
  if (outcome.wasAsked && isRefused(outcome)) return { cause: { kind: 'sudo-refused' }, ...outcome.exit };
  return outcome.exit;
}

/** The two ways to give sudo one command. */
class SudoCommand {
  readonly #id = `root-${randomUUID()}`;
  readonly #marks: Marks = {
    prompt: `[sudo-${randomUUID()}]`,
    ready: `[${this.#id}]`,
    wrapper: `${START} ${this.#id} `,
  };
  readonly #text: string;
  readonly #asWhom: readonly string[];

  constructor(
    private readonly connection: Connection,
    private readonly request: RunRequest,
    user: string | undefined,
  ) {
    this.#text = request.command.join(' ');
    this.#asWhom = user ? ['-u', user, '--'] : ['--'];
  }

  /** The command needs no shell. */
  get isPlain(): boolean {
    return PLAIN_WORDS.test(this.#text);
  }

  throughShell(password: string | undefined): Promise<SudoOutcome> {
    // With no password to give, sudo must not prompt: PAM may count that as a failed login.
    const prompting = password ? ['-S', '-p', this.#marks.prompt] : ['-n'];
    const words = ['sudo', ...prompting, ...this.#asWhom, 'sh', '-c', START, this.#id, this.#text];
    return this.#attempt(words, { ...this.#marks, password, startsOnAnswer: false });
  }

  /** Sudo may prompt only if the password `isProven` to be right. */
  byItself(password: string | undefined, isProven: boolean): Promise<SudoOutcome> {
    const script = `mark() { ${oneLine(MARK)}; }; ${oneLine(PLAIN_COMMAND)}`;
    const prompt = isProven ? this.#marks.prompt : '';
    const words = ['sh', '-c', script, this.#id, prompt, ...this.#asWhom, ...split(this.#text)];
    return this.#attempt(words, { ...this.#marks, password, startsOnAnswer: true });
  }

  #attempt(words: readonly string[], rules: SudoRules): Promise<SudoOutcome> {
    return attemptSudo(this.connection, { ...this.request, command: [commandLine(words)] }, rules);
  }
}

/** sudo reads one line. Any further line would reach the command as input. */
export function sudoPassword(password: string | undefined): string | undefined {
  const line = password?.replace(/\r?\n$/, '');
  if (line?.includes('\n')) throw new InputError('a password for sudo must be one line');
  return line;
}
