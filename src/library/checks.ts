import type {
  CopyOptions,
  FleetOptions,
  Host,
  HostSettings,
  Paths,
  PerHost,
  RunOptions,
} from '../fleet/options.js';
import { pushFlagIn } from '../fleet/push.js';
import { InputError, quoted } from '../support/errors.js';
import { didYouMean } from '../support/nearest.js';
import { parseVia } from '../transport/engines/engine.js';
import { parseTransportChoice } from '../transport/ssh-connector.js';
import type { OwnTarget, Targets } from './targets.js';

type AnyOptions = FleetOptions & RunOptions & CopyOptions;

type Kind = readonly [description: string, fits: (value: unknown) => boolean];

const isText = (value: unknown): boolean => typeof value === 'string';
const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
/** A promise that was not awaited has no keys, and neither has a Map, so each would pass for no options at all. */
const isRecord = (value: unknown): value is object =>
  /^\[object (?:Object|Module)\]$/.test(Object.prototype.toString.call(value));
const isListOf = (value: unknown, fits: Kind[1]): boolean => Array.isArray(value) && [...value].every(fits);
const orNull = ([description, fits]: Kind): Kind => [description, (value) => value === null || fits(value)];
const atLeast = (least: number): Kind => [
  `a number of at least ${least}`,
  (value) => typeof value === 'number' && value >= least,
];

const TEXT: Kind = ['text', isText];
const TEXTS: Kind = ['a list of texts', (value) => isListOf(value, isText)];
const TEXT_OR_TEXTS: Kind = ['text, or a list of texts', (value) => isText(value) || TEXTS[1](value)];
const NUMBER_OR_TEXT: Kind = ['a number', (value) => typeof value === 'number' || isText(value)];
const COMMAND: Kind = ['text, or a function', (value) => isText(value) || typeof value === 'function'];
const SWITCH = orNull(['true or false', (value) => typeof value === 'boolean']);

/** Null passes only where it plainly means none. */
const KINDS = {
  user: TEXT,
  port: NUMBER_OR_TEXT,
  // The key itself would be shown among ssh's arguments.
  identityFile: ['the path of a key, as text', (value) => typeof value === 'string' && !value.includes('\n')],
  jumpHost: TEXT,
  sshOptions: orNull(TEXTS),
  timeoutMs: atLeast(0),
  parallel: atLeast(1),
  connectTimeoutMs: atLeast(0),
  retries: atLeast(0),
  password: orNull(TEXT),
  sshConfig: TEXT,
  transport: orNull(TEXT),
  config: ['the path of a file, or true', (value) => isText(value) || typeof value === 'boolean'],
  inventory: TEXT_OR_TEXTS,
  via: TEXT,
  viaOptions: orNull(TEXTS),
  job: NUMBER_OR_TEXT,
  topology: TEXT,
  hosts: TEXT_OR_TEXTS,
  sudo: orNull([
    'true, or an object with a user or password',
    (value) => SWITCH[1](value) || isRecord(value),
  ]),
  batches: ['a list of numbers of at least 1', (value) => isListOf(value, atLeast(1)[1])],
  by: TEXT,
  spread: TEXT,
  before: COMMAND,
  after: COMMAND,
  maxFailures: atLeast(0),
  failFast: SWITCH,
  signal: orNull([
    'an AbortSignal',
    (value) => isObject(value) && 'aborted' in value && 'addEventListener' in value,
  ]),
  pauseMs: atLeast(0),
  input: ['text or bytes', (value) => isText(value) || value instanceof Uint8Array],
  pty: SWITCH,
  check: COMMAND,
  reboots: SWITCH,
  waitMs: atLeast(1),
  template: SWITCH,
  preserve: SWITCH,
  parents: SWITCH,
  ifChanged: SWITCH,
  diff: SWITCH,
  validate: TEXT,
  // biome-ignore lint/suspicious/noThenProperty: this is the option's name.
  then: TEXT,
  mode: NUMBER_OR_TEXT,
  owner: TEXT,
  links: SWITCH,
} as const satisfies Record<keyof AnyOptions, Kind>;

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
  'by',
  'spread',
  'before',
  'after',
  'maxFailures',
  'failFast',
  'check',
  'reboots',
  'template',
  'diff',
  'validate',
  'mode',
  'owner',
] as const satisfies (keyof AnyOptions)[];
// Null leaves a target's setting to the fleet, as in the lines of `fansh hosts --json`.
const OF_A_TARGET = {
  host: TEXT,
  password: orNull([
    'one line of text',
    (value) => typeof value === 'string' && !/[\r\n\0]/.test(value.replace(/\r?\n$/, '')),
  ]),
  vars: orNull([
    'an object of texts, numbers and booleans',
    (value) =>
      isRecord(value) &&
      Object.values(value).every((each) => /^(?:string|number|boolean)$/.test(typeof each)),
  ]),
  ...Object.fromEntries([...OF_A_HOST, 'timeoutMs' as const].map((name) => [name, orNull(KINDS[name])])),
};

/** The value itself is not shown, since it may be a key or a password. */
function check(name: string, value: unknown, [description, fits]: Kind): void {
  if (!fits(value)) throw new InputError(`${name} must be ${description}`);
}

/** A misspelt `batches` must not run the command everywhere at once, nor a key in a Buffer leave the login to another. */
function checkAll(options: unknown, kinds: Readonly<Record<string, Kind>>, place = ''): void {
  if (!isRecord(options) || Symbol.iterator in options) throw new InputError('the options must be an object');
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(kinds, name));
  if (unknown !== undefined)
    throw new InputError(
      `there is no option ${quoted(unknown)}${place}${didYouMean(unknown, Object.keys(kinds))}`,
    );
  for (const [name, kind] of Object.entries(kinds)) {
    const value = Reflect.get(options, name);
    if (value !== undefined) check(name + place, value, kind);
  }
}

function checkOptions(options: AnyOptions): void {
  checkAll(options, KINDS);
  if (isObject(options.sudo)) checkAll(options.sudo, { user: TEXT, password: KINDS.password }, ' in sudo');
}

/** The targets as objects. */
export function checkTargets(targets: Targets): OwnTarget[] {
  if (!isText(targets) && !(Symbol.iterator in Object(targets)))
    throw new InputError('the targets must be text, or a list');
  return Array.from(typeof targets === 'string' ? [targets] : targets, (entry) => {
    if (typeof entry === 'string') return { host: entry };
    if (!isText(entry?.host)) throw new InputError('a target must be text, or an object with a host');
    checkAll(entry, OF_A_TARGET, ' for one target');
    return entry;
  });
}

/** A function's answers are checked as they come, which is before any host is contacted. */
function checkedForEach<Value>(name: string, given: PerHost<Value>, kind: Kind): PerHost<Value> {
  const checked = (value: Value): Value => {
    check(name, value, kind);
    return value;
  };
  return typeof given === 'function'
    ? (host) => checked((given as (host: Host) => Value)(host))
    : checked(given);
}

export function checkedPaths(sources: Paths, destination: PerHost<string>): [Paths, PerHost<string>] {
  return [
    checkedForEach('the sources', sources, TEXT_OR_TEXTS),
    checkedForEach('the destination', destination, TEXT),
  ];
}

/** An option that a call would drop is refused. A run that dropped `diff` would change the hosts. */
export function checkFitting(options: AnyOptions, call: 'run' | 'upload' | 'download'): void {
  if (call !== 'run' && options.reboots) throw new InputError('reboots goes with a command, not with a copy');
  if (call === 'download' && options.check !== undefined)
    throw new InputError('check does not go with a download');
  if (call !== 'upload' && pushFlagIn(options))
    throw new InputError('ifChanged, diff, validate, then, mode, owner and links go only with an upload');
}

/** One object may hold a call's options too, and those must not become the fleet's. */
export function fleetOptionsIn(options: FleetOptions): FleetOptions {
  return Object.fromEntries(OF_A_FLEET.map((name) => [name, options[name]]));
}

export function checkFleetOptions(options: FleetOptions): void {
  checkOptions(options);
  if (options.via !== undefined) parseVia(options.via);
  if (options.transport) parseTransportChoice(options.transport, 'transport');
}

/** One object may serve both the fleet and its calls. An option that only the wrong one of them got would do nothing. */
export function checkCallOptions(options: AnyOptions, ofFleet: AnyOptions, isAction = true): void {
  checkOptions(options);
  for (const name of OF_A_FLEET)
    if (options[name] !== undefined && JSON.stringify(options[name]) !== JSON.stringify(ofFleet[name]))
      throw new InputError(`${name} is an option of the fleet, not of one call`);
  for (const name of isAction ? RESTRAINTS : [])
    if (ofFleet[name] !== undefined && options[name] === undefined)
      throw new InputError(`${name} is an option of a call, not of the fleet`);
  if (options.input !== undefined && options.pty)
    throw new InputError('input cannot go with pty: a terminal would change it, and never end it');
}
