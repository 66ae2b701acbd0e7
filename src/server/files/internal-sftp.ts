import { parseArgs } from 'node:util';
import { InputError, quoted } from '../../support/errors.js';
import type { Filter, Rule } from './filter.js';

/** What the flags of OpenSSH's sftp-server ask for. */
export interface SftpRequest {
  readonly isReadOnly: boolean;
  readonly start: string | undefined;
  readonly umask: number | undefined;
}

// The last three only say where and what sftp-server logs.
const FLAGS = {
  R: { type: 'boolean' },
  d: { type: 'string' },
  u: { type: 'string' },
  e: { type: 'boolean' },
  f: { type: 'string' },
  l: { type: 'string' },
} as const;

const READ_ONLY: Rule = {
  name: 'internal-sftp -R',
  action: 'deny',
  matcher: { all: [] },
  operations: ['upload', 'delete', 'rename', 'createdir', 'setstat', 'symlink'],
};

export function parseUmask(text: string): number {
  if (/^0*[0-7]{1,3}$/.test(text)) return Number.parseInt(text, 8);
  throw new InputError(`${quoted(text)} is not a umask such as 027`);
}

export const isInternalSftp = (command: string): boolean => /^[ \t]*internal-sftp(?:[ \t]|$)/.test(command);

/** Undefined for any other command. In `-d`, `%u` is the user and `%d` the home. */
export function parseInternalSftp(command: string, user: string, home: string): SftpRequest | undefined {
  if (!isInternalSftp(command)) return undefined;
  const [, ...args] = command.split(/[ \t]+/).filter(Boolean);
  const { R = false, d, u } = flagsIn(args);
  const expand = (token: string): string => {
    const value = { '%u': user, '%d': home, '%%': '%' }[token];
    if (value === undefined) throw new InputError(`internal-sftp does not know ${quoted(token)}`);
    return value;
  };
  return {
    isReadOnly: R,
    start: d?.replace(/^~(?=\/|$)/, '.').replace(/%.?/g, expand),
    umask: u === undefined ? undefined : parseUmask(u),
  };
}

function flagsIn(args: string[]): { R?: boolean; d?: string; u?: string } {
  try {
    return parseArgs({ args, options: FLAGS }).values;
  } catch {
    throw new InputError('internal-sftp takes only -R, -d DIRECTORY and -u UMASK here');
  }
}

export function readOnly({ enabled, default_action, rules }: Filter): Filter {
  return {
    enabled: true,
    default_action: enabled ? default_action : 'allow',
    rules: [READ_ONLY, ...(enabled ? rules : [])],
  };
}
