import { checkHost, checkUser, parsePort } from '../hosts/target.js';
import { InputError, quoted } from '../support/errors.js';
import { expandHome } from '../support/local-user.js';
import { NOT_DECODED } from '../support/text-file.js';
import { sshFlagWords } from '../transport/settings/shell-words.js';
import { loginInFlags } from './login-flags.js';
import { type Layer, Unusable } from './settings.js';

export type Variables = Readonly<Record<string, unknown>>;

const OVER_SSH = /^(?:ansible\.(?:builtin|legacy)\.)?(?:ssh|smart|paramiko(?:_ssh)?)$/;

export const recordOf = (value: unknown): Variables =>
  typeof value === 'object' && value !== null ? (value as Variables) : {};

/** Ansible wraps text that must not be taken for a template. */
export const unwrapped = (value: unknown): unknown => recordOf(value).__ansible_unsafe ?? value;

export const isTemplate = (value: unknown): boolean => typeof value === 'string' && /\{[{%#]/.test(value);

/** The file and line of a value that could not be decoded. */
export const undecodedAt = (value: unknown): unknown => recordOf(value).undecodedAt;

/** All that `loginOf` reads. */
export const LOGIN_VARIABLES: readonly string[] = [
  ...['host', 'user', 'port', 'private_key_file'].flatMap((name) => [
    `ansible_${name}`,
    `ansible_ssh_${name}`,
  ]),
  ...['connection', 'ssh_args', 'ssh_common_args', 'ssh_extra_args'].map((name) => `ansible_${name}`),
];

/** The first set that has any of the keys, and the first key that it has. */
function firstSet(
  sets: readonly Variables[],
  keys: readonly string[],
): { set: Variables; key: string } | undefined {
  for (const set of sets) {
    const key = keys.find((each) => set[each] !== undefined && set[each] !== null);
    if (key !== undefined) return { set, key };
  }
  return undefined;
}

/** Undefined for an empty value. Throws for a value that only Ansible can read. */
function plainTextOf(written: unknown): string | undefined {
  const value = unwrapped(written);
  if (value === '') return undefined;
  if (typeof value === 'object') throw new InputError('it is encrypted, or not text');
  if (undecodedAt(written)) throw new InputError(`${undecodedAt(written)}: ${NOT_DECODED}`);
  if (isTemplate(written))
    throw new InputError(
      `only Ansible can render the template ${quoted(String(value))}. It needs the inventory itself, and each variable that this names`,
    );
  return String(value);
}

/** The login that Ansible makes from sets of variables, of which the first wins. What is not set is left out. */
export function loginOf(name: string, sets: readonly Variables[]): Layer & { address?: string } {
  /** The first of these variables that is there, as Ansible ranks them. An empty variable hides those behind it. */
  const read = <Value>(parse: (text: string) => Value, ...keys: string[]): Value | Unusable | undefined => {
    const found = firstSet(sets, keys);
    if (!found) return undefined;
    const { set, key } = found;
    try {
      const text = plainTextOf(set[key]);
      return text === undefined ? undefined : parse(text);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const origin = set === sets[0] ? key : `Ansible's configuration, for ${key}`;
      return new Unusable(`${name}: ${origin}: ${error.message}`);
    }
  };
  const connection = read(String, 'ansible_connection');
  if (typeof connection === 'string' && !OVER_SSH.test(connection))
    return { flaw: `its ansible_connection ${quoted(connection)} is not ssh` };
  const wordsOf = (text: string): string[] => sshFlagWords(text, 'it');
  /** In the order in which Ansible gives them to ssh, which obeys the first. */
  const firstOf = <Value>(
    key: 'user' | 'port',
    parse: (text: string) => Value,
  ): Value | Unusable | undefined => {
    const inFlags = (text: string): Value | undefined => {
      const value = loginInFlags(wordsOf(text))[key];
      return value === undefined ? undefined : parse(value);
    };
    return (
      read(inFlags, 'ansible_ssh_args') ??
      read(parse, `ansible_ssh_${key}`, `ansible_${key}`) ??
      read(inFlags, 'ansible_ssh_common_args') ??
      read(inFlags, 'ansible_ssh_extra_args')
    );
  };
  const address = read(checkHost, 'ansible_ssh_host', 'ansible_host');
  const flags = ['ansible_ssh_args', 'ansible_ssh_common_args', 'ansible_ssh_extra_args'].flatMap<
    string | Unusable
  >((key) => read(wordsOf, key) ?? []);
  const all: ReturnType<typeof loginOf> = {
    address: address instanceof Unusable ? undefined : address,
    connection: [connection, address].find((each) => each instanceof Unusable),
    user: firstOf('user', checkUser),
    port: firstOf('port', parsePort),
    ssh_key: read(expandHome, 'ansible_ssh_private_key_file', 'ansible_private_key_file'),
    sshArguments:
      flags.length > 0 ? (flags.find((flag) => flag instanceof Unusable) ?? flags.map(String)) : undefined,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}
