// Decides what a session's request may start: a transfer, a command or a shell. Nothing is started here.
import { basename } from 'node:path';
import { toBytes, toText } from '../../support/byte-paths.js';
import { InputError } from '../../support/errors.js';
import type { Note } from '../audit/audit.js';
import type { Config } from '../config/config.js';
import type { Assignment } from '../files/assignment.js';
import { isInternalSftp, parseInternalSftp, readOnly, type SftpRequest } from '../files/internal-sftp.js';
import { parseScp, type ScpRequest } from '../files/scp-request.js';
import type { Identity } from '../login/authentication.js';
import { type Shell, shellFor } from '../login/shells.js';
import type { Launch } from './launch.js';

export interface Setting {
  readonly identity: Identity;
  readonly config: Config;
  /** The client's address and port, then ours. */
  readonly endpoints: readonly string[];
  readonly software: string;
  note(event: Note): void;
}

export interface Request {
  /** One byte to a character. Without a command, the client wants a shell. */
  readonly command: string | undefined;
  readonly variables: ReadonlyMap<string, Buffer>;
}

export type Plan = { readonly transfer: Assignment } | { readonly program: Launch };

/** The command that the subsystem stands for. */
export const SFTP_COMMAND = 'internal-sftp';
const ROOT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
const USUAL_PATH = '/usr/local/bin:/usr/bin:/bin';

const homeOf = ({ settings, account }: Identity): string => settings?.home ?? account.home;

/** The key's own command, or else the client's. */
export function commandFor({ command }: Identity, asked: string | undefined): string | undefined {
  return command === undefined ? asked : toBytes(command);
}

/** Throws an InputError to refuse. */
export function planWork(setting: Setting, request: Request): Plan {
  const { identity } = setting;
  if (request.command?.includes('\0')) throw new InputError('the command has a zero byte in it');
  const command = commandFor(identity, request.command) ?? '';
  const scp = parseScp(command);
  if (scp) return { transfer: assignmentFor(setting, scp, undefined) };
  if (!isInternalSftp(command)) return { program: launchFor(setting, request) };
  // The flags of internal-sftp are for the key's line to give, and not for the client.
  if (request.command !== SFTP_COMMAND) throw new InputError('this service allows SFTP connections only');
  const sftp = parseInternalSftp(toText(command), identity.name, homeOf(identity));
  return { transfer: assignmentFor(setting, undefined, sftp) };
}

function assignmentFor(
  setting: Setting,
  scp: ScpRequest | undefined,
  sftp: SftpRequest | undefined,
): Assignment {
  const { identity, config, software } = setting;
  if (scp && !config.scp.enabled) throw new InputError('scp is turned off on this server');
  if (sftp && !config.sftp.enabled) throw new InputError('SFTP is turned off on this server');
  checkMayTransfer(setting);
  return {
    user: identity.name,
    account: identity.account,
    home: homeOf(identity),
    start: sftp?.start,
    root: config.sftp.root?.replaceAll('{user}', () => identity.name) ?? '/',
    filter: sftp?.isReadOnly ? readOnly(config.filter) : config.filter,
    umask: sftp?.umask ?? config.sftp.umask,
    uploadsAtomically: config.sftp.atomic_uploads,
    software,
    scp,
  };
}

/** A restricted shell holds nobody who can write the account's start-up files or keys. */
function checkMayTransfer({ identity, config }: Setting): void {
  const isMeantForFiles =
    config.sftp.root !== undefined || !config.shell.enabled || identity.command !== undefined;
  if (isMeantForFiles) return;
  const shell = shellFor(identity, config.shell.default);
  if (shell?.isRestricted && basename(shell.path) !== 'sftp-server')
    throw new InputError(`this account's shell, ${shell.path}, is restricted, so it transfers no files`);
}

function launchFor(setting: Setting, request: Request): Launch {
  const { identity, config } = setting;
  // Even a key's own command is refused: the key's holder may be able to write authorized_keys.
  if (!config.shell.enabled) throw new InputError('this server only transfers files');
  const shell = shellFor(identity, config.shell.default);
  if (!shell) throw new InputError('this account has no login shell');
  const common = {
    account: identity.account,
    env: environmentOf(setting, request, shell),
    umask: config.shell.umask,
  };
  const command = commandFor(identity, request.command);
  if (command === undefined) return { ...common, argv: [shell.path, ...shell.loginFlags], command };
  // The space keeps a command that starts with a dash from being the shell's flag.
  const spaced = command.replace(/^(?=[-+])/, ' ');
  return { ...common, argv: [shell.path, '-c'], command: Buffer.from(spaced, 'latin1') };
}

/** Later entries win, so a client's variable replaces none of the server's. */
function environmentOf(
  { identity, config, endpoints }: Setting,
  request: Request,
  shell: Shell,
): Launch['env'] {
  const { account, settings } = identity;
  const env = {
    ...Object.fromEntries(request.variables),
    PATH: account.uid === 0 ? ROOT_PATH : USUAL_PATH,
    HOME: homeOf(identity),
    USER: account.name,
    LOGNAME: account.name,
    SHELL: shell.path,
    ...config.shell.env,
    ...settings?.env,
    SSH_CONNECTION: endpoints.join(' '),
    SSH_CLIENT: endpoints.toSpliced(2, 1).join(' '),
  };
  if (identity.command === undefined || request.command === undefined) return env;
  return { ...env, SSH_ORIGINAL_COMMAND: Buffer.from(request.command, 'latin1') };
}
