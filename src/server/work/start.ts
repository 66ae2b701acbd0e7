// What a session's request starts: a transfer, a command or a shell.
import { basename } from 'node:path';
import { toBytes, toText } from '../../support/byte-paths.js';
import { InputError } from '../../support/errors.js';
import type { Note } from '../audit/audit.js';
import type { Config } from '../config/config.js';
import { isInternalSftp, parseInternalSftp, readOnly, type SftpRequest } from '../files/internal-sftp.js';
import { parseScp, type ScpRequest } from '../files/scp-request.js';
import type { Identity } from '../login/authentication.js';
import { shellFor } from '../login/shells.js';
import { startCommand } from './command.js';
import { startOnTerminal, type TerminalRequest } from './terminal.js';
import { startTransfer } from './transfer.js';
import type { Send, Work } from './work.js';

export interface Setting {
  readonly identity: Identity;
  readonly config: Config;
  /** The client's address and port, then ours. */
  readonly endpoints: readonly string[];
  readonly software: string;
  note(event: Note): void;
}

export interface Request {
  /** One byte to a character. Without one, the client wants a shell. */
  readonly command: string | undefined;
  readonly variables: ReadonlyMap<string, Buffer>;
  readonly terminal: TerminalRequest | undefined;
}

/** The command that the subsystem stands for. */
export const SFTP_COMMAND = 'internal-sftp';
const PATHS = {
  root: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
  others: '/usr/local/bin:/usr/bin:/bin',
};

const homeOf = ({ settings, account }: Identity): string => settings?.home ?? account.home;

/** The key's own command, or else the client's. */
export function commandFor({ command }: Identity, asked: string | undefined): string | undefined {
  return command === undefined ? asked : toBytes(command);
}

/** It throws to refuse. */
export function startWork(
  setting: Setting,
  request: Request,
  send: Send,
): Work & { readonly isTransfer?: true } {
  const { identity } = setting;
  if (request.command?.includes('\0')) throw new InputError('the command has a zero byte in it');
  const command = commandFor(identity, request.command);
  const scp = parseScp(command ?? '');
  // Its flags are for the key's line to give, and not for the client.
  if (isInternalSftp(command ?? '') && request.command !== SFTP_COMMAND)
    throw new InputError('this service allows SFTP connections only');
  const sftp = parseInternalSftp(toText(command ?? ''), identity.name, homeOf(identity));
  return scp || sftp
    ? { ...transfer(setting, scp, sftp, send), isTransfer: true }
    : run(setting, request, send);
}

function transfer(
  setting: Setting,
  scp: ScpRequest | undefined,
  sftp: SftpRequest | undefined,
  send: Send,
): Work {
  const { identity, config, software, note } = setting;
  const { name, account } = identity;
  if (!config[scp ? 'scp' : 'sftp'].enabled)
    throw new InputError(`${scp ? 'scp' : 'SFTP'} is turned off on this server`);
  const shell = shellFor(identity, config.shell.default);
  const isMeantForFiles =
    config.sftp.root !== undefined || !config.shell.enabled || identity.command !== undefined;
  // Whoever can write the account's start-up files or keys is held to nothing.
  if (shell?.isRestricted && !isMeantForFiles && basename(shell.path) !== 'sftp-server')
    throw new InputError(`this account's shell, ${shell.path}, is restricted, so it transfers no files`);
  const assignment = {
    user: name,
    account,
    home: homeOf(identity),
    start: sftp?.start,
    root: config.sftp.root?.replaceAll('{user}', () => name) ?? '/',
    filter: sftp?.isReadOnly ? readOnly(config.filter) : config.filter,
    umask: sftp?.umask ?? config.sftp.umask,
    uploadsAtomically: config.sftp.atomic_uploads,
    software,
    scp,
  };
  return startTransfer(assignment, send, note);
}

function run({ identity, config, endpoints }: Setting, request: Request, send: Send): Work {
  const { account, settings } = identity;
  // Even a key's own command: its holder may be able to write that file.
  if (!config.shell.enabled) throw new InputError('this server only transfers files');
  const shell = shellFor(identity, config.shell.default);
  if (!shell) throw new InputError('this account has no login shell');
  const original = identity.command === undefined ? undefined : request.command;
  const env = {
    ...Object.fromEntries(request.variables),
    PATH: PATHS[account.uid === 0 ? 'root' : 'others'],
    HOME: homeOf(identity),
    USER: account.name,
    LOGNAME: account.name,
    SHELL: shell.path,
    ...config.shell.env,
    ...settings?.env,
    SSH_CONNECTION: endpoints.join(' '),
    SSH_CLIENT: endpoints.toSpliced(2, 1).join(' '),
    ...(original !== undefined && { SSH_ORIGINAL_COMMAND: Buffer.from(original, 'latin1') }),
  };
  // The space keeps a command that starts with a dash from being the shell's flag.
  const command = commandFor(identity, request.command)?.replace(/^(?=[-+])/, ' ');
  const what = {
    account,
    env,
    umask: config.shell.umask,
    argv: [shell.path, ...(command === undefined ? shell.loginFlags : ['-c'])],
    command: command === undefined ? undefined : Buffer.from(command, 'latin1'),
  };
  return request.terminal ? startOnTerminal(what, request.terminal, send) : startCommand(what, send);
}
