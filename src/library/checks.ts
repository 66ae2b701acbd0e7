import type { CopyOptions, FleetOptions, RunOptions } from '../fleet/options.js';
import { InputError, quoted } from '../support/errors.js';
import { parseTransportChoice } from '../transport/ssh-connector.js';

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
  'config',
  'inventory',
  'hosts',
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

function checkInput({ input, pty }: RunOptions): void {
  if (input === undefined) return;
  if (typeof input !== 'string' && !(input instanceof Uint8Array))
    throw new InputError('input must be text or bytes');
  if (pty) throw new InputError('input cannot go with pty: a terminal would change it, and never end it');
}

export function checkFleetOptions(options: FleetOptions): void {
  checkOptionNames(options);
  checkAmount('connectTimeoutMs', options.connectTimeoutMs);
  checkAmount('parallel', options.parallel, 1);
  checkAmount('retries', options.retries);
  if (options.transport) parseTransportChoice(options.transport, 'transport');
}

export function checkCallOptions(options: RunOptions): void {
  checkOptionNames(options);
  for (const name of ['timeoutMs', 'pauseMs', 'maxFailures'] as const) checkAmount(name, options[name]);
  for (const size of options.batches ?? []) checkAmount('a batch', size, 1);
  checkInput(options);
}
