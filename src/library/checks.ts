import type { CopyOptions, FleetOptions, HostSettings, RunOptions } from '../fleet/options.js';
import { InputError, quoted } from '../support/errors.js';
import { didYouMean } from '../support/nearest.js';
import { parseVia } from '../transport/engines/engine.js';
import { parseTransportChoice } from '../transport/ssh-connector.js';

type AnyOptions = FleetOptions & RunOptions & CopyOptions;

const OF_A_HOST = [
  'user',
  'port',
  'identityFile',
  'jumpHost',
  'sshOptions',
] as const satisfies (keyof HostSettings)[];
const OF_A_FLEET = [
  ...OF_A_HOST,
  'parallel',
  'connectTimeoutMs',
  'retries',
  'password',
  'sshConfig',
  'transport',
  'config',
  'inventory',
  'via',
  'viaOptions',
  'job',
  'topology',
] as const satisfies (keyof FleetOptions)[];
// A call that went without one of these would act on other hosts, as another user or with less care.
const RESTRAINTS = [
  'hosts',
  'sudo',
  'batches',
  'maxFailures',
  'failFast',
] as const satisfies (keyof AnyOptions)[];
const ALL = [
  ...OF_A_FLEET,
  ...RESTRAINTS,
  'timeoutMs',
  'signal',
  'pauseMs',
  'input',
  'pty',
  'preserve',
  'parents',
] satisfies (keyof AnyOptions)[];

/** A misspelt `batches` must not run the command everywhere at once. */
function checkNames(options: object, known: readonly string[], place = ''): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new InputError(`there is no option ${quoted(unknown)}${place}${didYouMean(unknown, known)}`);
}

export function checkAmount(name: string, value: number | undefined, least = 0): number | undefined {
  if (value === undefined || (typeof value === 'number' && value >= least)) return value;
  throw new InputError(`${name} must be a number of at least ${least}, not ${quoted(String(value))}`);
}

export function checkTarget(target: object): void {
  checkNames(target, ['host', 'timeoutMs', ...OF_A_HOST], ' for one target');
}

export function checkFleetOptions(options: FleetOptions): void {
  checkNames(options, ALL);
  checkAmount('connectTimeoutMs', options.connectTimeoutMs);
  checkAmount('parallel', options.parallel, 1);
  checkAmount('retries', options.retries);
  if (options.via !== undefined) parseVia(options.via);
  if (
    options.viaOptions &&
    !(Array.isArray(options.viaOptions) && options.viaOptions.every((each) => typeof each === 'string'))
  )
    throw new InputError('viaOptions must be a list of texts');
  if (options.transport) parseTransportChoice(options.transport, 'transport');
}

/** One object may serve both the fleet and its calls. An option that only the wrong one of them got would do nothing. */
export function checkCallOptions(options: AnyOptions, ofFleet: AnyOptions, isAction = true): void {
  checkNames(options, ALL);
  for (const name of OF_A_FLEET)
    if (options[name] !== undefined && JSON.stringify(options[name]) !== JSON.stringify(ofFleet[name]))
      throw new InputError(`${name} is an option of the fleet, not of one call`);
  for (const name of isAction ? RESTRAINTS : [])
    if (ofFleet[name] !== undefined && options[name] === undefined)
      throw new InputError(`${name} is an option of a call, not of the fleet`);
  for (const name of ['timeoutMs', 'pauseMs', 'maxFailures'] as const) checkAmount(name, options[name]);
  for (const size of options.batches ?? []) checkAmount('a batch', size, 1);
  const { input, pty, sudo } = options;
  if (sudo && typeof sudo !== 'object' && typeof sudo !== 'boolean')
    throw new InputError('sudo must be true, or an object with a user or password');
  if (sudo && typeof sudo === 'object') checkNames(sudo, ['user', 'password'], ' in sudo');
  if (input === undefined) return;
  if (typeof input !== 'string' && !(input instanceof Uint8Array))
    throw new InputError('input must be text or bytes');
  if (pty) throw new InputError('input cannot go with pty: a terminal would change it, and never end it');
}
