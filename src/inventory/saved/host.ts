import { isAbsolute, resolve } from 'node:path';
import { checkUser, formatTarget, parsePort, parseTarget, type Target } from '../../hosts/target.js';
import { InputError, quoted } from '../../support/errors.js';
import { expandHome } from '../../support/local-user.js';
import { checkChain } from '../../transport/jump.js';

/** `terminal` is a bastion that takes the target as its command. `direct` also overrules ssh's configuration. */
export const BASTION_MODES = ['jump', 'terminal', 'direct'] as const;

/** The names are those of the store's columns and of exports. What is null is left to ssh's configuration. */
export interface HostFields {
  readonly name: string;
  readonly host: string;
  readonly user: string | null;
  readonly port: number | null;
  readonly key_path: string | null;
  readonly use_kerberos: boolean;
  readonly bastion: string | null;
  readonly bastion_user: string | null;
  readonly bastion_mode: (typeof BASTION_MODES)[number];
  /** The `Host` of ssh's configuration that it was imported from, and that says more than these fields can. */
  readonly ssh_alias: string | null;
  /** That configuration, unless it is the usual one. */
  readonly ssh_config: string | null;
  readonly tags: readonly string[];
}

export interface Usage {
  readonly created_at: number;
  readonly last_used: number | null;
  readonly uses: number;
  /** Uses in which it could not be reached. */
  readonly failures: number;
}

export interface SavedHost extends HostFields, Usage {
  readonly id: number;
  readonly aliases: readonly string[];
}

export const BLANK_HOST: HostFields = {
  name: '',
  host: '',
  user: null,
  port: null,
  key_path: null,
  use_kerberos: false,
  bastion: null,
  bastion_user: null,
  bastion_mode: 'jump',
  ssh_alias: null,
  ssh_config: null,
  tags: [],
};

export const FIELDS = Object.keys(BLANK_HOST) as (keyof HostFields)[];

const LONGEST_LABEL = 200;

/** A name, alias or tag is any text that fits on a line and cannot act on a terminal. */
export function checkLabel(text: string, what: string, longest = LONGEST_LABEL): string {
  if (!text.trim()) throw new InputError(`the ${what} is empty`);
  if (text.length > longest)
    throw new InputError(`the ${what} ${quoted(text)} is longer than ${longest} characters`);
  if (/[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/u.test(text))
    throw new InputError(`the ${what} ${quoted(text)} has a control character`);
  return text;
}

/** A `Host` of ssh's configuration may be `work/db` or `Büro`. ssh may put it into a shell command, so it has no syntax of that. */
export function checkSshName(name: string): string {
  if (/^(?![-~#])[^\s\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069'`"$\\;&<>|(){},@*?!]{1,255}$/u.test(name))
    return name;
  throw new InputError(`${quoted(name)} is not a valid host name`);
}

/** A chain of jump hosts as `ssh -G` prints it, where even an IPv4 address is in brackets. */
export function chainInSettings(printed: string): string {
  return printed.replace(/\[([\d.]+)\]/g, '$1');
}

export function splitTags(texts: readonly string[]): string[] {
  return [...new Set(texts.flatMap((text) => text.split(',').map((tag) => tag.trim())))].filter(Boolean);
}

/** Every field as it may be stored. The address may also give the user and port. */
export function checkFields(fields: HostFields): HostFields {
  const unlessEmpty = (text: string | null, check: (text: string) => string): string | null =>
    text ? check(text) : null;
  const lasting = (path: string): string =>
    isAbsolute(expandHome(checkLabel(path, 'path', 4096))) ? path : resolve(path);
  const name = checkLabel(fields.name, 'name');
  if (!fields.host) throw new InputError('the address is empty');
  const address = fields.host.replace(/^ssh:\/\//, '');
  // Only the block of ssh's configuration knows the way to a name that is no address.
  const isOnlyAName = fields.ssh_alias && !/[@:]/.test(address);
  const target: Target = isOnlyAName ? { host: checkSshName(address) } : parseTarget(address);
  const user = target.user ?? fields.user;
  const port = target.port ?? fields.port;
  const bastion = unlessEmpty(fields.bastion, checkChain);
  const mode = BASTION_MODES.find((each) => each === fields.bastion_mode);
  if (!mode) throw new InputError(`the bastion mode must be one of ${BASTION_MODES.join(', ')}`);
  if (mode === 'terminal' && (!bastion || bastion.includes(',')))
    throw new InputError('the bastion mode "terminal" needs exactly one bastion');
  if (mode === 'direct' && bastion) throw new InputError('a direct host cannot have a bastion');
  const checked: HostFields = {
    name,
    host: target.host,
    user: unlessEmpty(user, checkUser),
    port: port === null ? null : parsePort(String(port)),
    key_path: unlessEmpty(fields.key_path, lasting),
    use_kerberos: fields.use_kerberos,
    bastion,
    bastion_user: unlessEmpty(fields.bastion_user, checkUser),
    bastion_mode: mode,
    ssh_alias: unlessEmpty(fields.ssh_alias, checkSshName),
    ssh_config: unlessEmpty(fields.ssh_config, lasting),
    tags: splitTags(fields.tags).map((tag) => checkLabel(tag, 'tag')),
  };
  chainOf(checked);
  return checked;
}

/** Changes that leave the other fields making sense. */
export function changed<Host extends HostFields>(host: Host, changes: Partial<HostFields>): Host {
  const { bastion = host.bastion } = changes;
  const fits = host.bastion_mode === 'jump' || (host.bastion_mode === 'terminal') === Boolean(bastion);
  return {
    ...host,
    ...(!fits && { bastion_mode: 'jump' }),
    ...changes,
  };
}

/** The host's user, as a bastion's. ssh cannot pass on a name with a space. */
export function userForBastion({ user }: HostFields): string | null {
  return user?.includes(' ') ? null : user;
}

/** The bastions as ssh's `-J` takes them. */
export function chainOf({ bastion, bastion_user }: HostFields): string | undefined {
  const hops = bastion?.split(',').map(parseTarget);
  return (
    hops &&
    checkChain(
      hops.map((hop) => formatTarget({ ...hop, user: hop.user ?? bastion_user ?? undefined })).join(),
    )
  );
}

export function addressOf({ host, user, port }: HostFields): string {
  return formatTarget({ host, user: user ?? undefined, port: port ?? undefined });
}
