import { InputError, quoted } from '../support/errors.js';
import type { CopyOptions, FleetOptions, RunOptions } from './options.js';

const OPTION_NAMES: ReadonlySet<string> = new Set<keyof (FleetOptions & RunOptions & CopyOptions) | 'host'>([
  'host',
  'user',
  'port',
  'identityFile',
  'jumpHost',
  'sshOptions',
  'timeoutMs',
  'parallel',
  'connectTimeoutMs',
  'retries',
  'password',
  'sshConfig',
  'transport',

  'signal',
  'batches',
  'pauseMs',
  'maxFailures',
  'failFast',
  'input',
  'pty',
  'sudo',
  'preserve',
  'fallbackJump',
  'name',
  'singleUse',
  'onRoute',
  'onWarning',
  'sinks',
  'readInput',
  'askSudoPassword',
  'onBytes',
]);

/** A misspelt `batches` must not run the command everywhere at once. */
export function checkOptionNames(options: object): void {
  const unknown = Object.keys(options).find((name) => !OPTION_NAMES.has(name));
  if (unknown !== undefined) throw new InputError(`there is no option ${quoted(unknown)}`);
}

export function checkAmount(name: string, value: number | undefined, least = 0): number | undefined {
  if (value === undefined || (typeof value === 'number' && value >= least)) return value;
  throw new InputError(`${name} must be a number of at least ${least}, not ${quoted(String(value))}`);
}

export function checkInput({ input, pty }: RunOptions): void {
  if (input === undefined) return;
  if (typeof input !== 'string' && !(input instanceof Uint8Array))
    throw new InputError('input must be text or bytes');
  if (pty) throw new InputError('input cannot go with pty: a terminal would change it, and never end it');
}

/** sudo reads one line. Anything after it would reach the command as input. */
export function sudoPassword(password: string | undefined): string | undefined {
  const line = password?.replace(/\r?\n$/, '');
  if (line?.includes('\n')) throw new InputError('a password for sudo must be one line');
  return line;
}
