import { checkHost, checkUser, parsePort } from '../hosts/target.js';
import { InputError, quoted } from '../support/errors.js';
import { expandHome } from '../support/local-user.js';
import { sshFlagWords } from '../transport/settings/shell-words.js';
import { loginInFlags } from './login-flags.js';
import { type Layer, Unusable } from './settings.js';

export type Variables = Readonly<Record<string, unknown>>;

const OVER_SSH = /^(?:ansible\.(?:builtin|legacy)\.)?(?:ssh|smart|paramiko(?:_ssh)?)$/;

export const recordOf = (value: unknown): Variables =>
  typeof value === 'object' && value !== null ? (value as Variables) : {};

/** Ansible wraps text that must not be taken for a template. */
export const unwrapped = (value: unknown): unknown => recordOf(value).__ansible_unsafe ?? value;

/** The login that Ansible makes from sets of variables, of which the first wins. What is not set is left out. */
export function loginOf(name: string, sets: readonly Variables[]): Layer & { address?: string } {
  /** The first of these variables that is there, as Ansible ranks them. An empty one hides those behind it. */
  const read = <Value>(parse: (text: string) => Value, ...keys: string[]): Value | Unusable | undefined => {
    const isIn = (set: Variables) => (key: string) => (set[key] ?? null) !== null;
    const set = sets.find((each) => keys.some(isIn(each))) ?? {};
    const key = keys.find(isIn(set));
    const value = unwrapped(set[key ?? '']);
    try {
      if (key === undefined || value === '') return undefined;
      if (typeof value === 'object') throw new InputError('it is encrypted, or not text');
      if (/\{[{%]/.test(String(value)))
        throw new InputError(`only Ansible can render the template ${quoted(String(value))}`);
      return parse(String(value));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const origin = set === sets[0] ? key : `Ansible's configuration, for ${key}`;
      return new Unusable(`${name}: ${origin}: ${error.message}`);
    }
  };
  const overSsh = (text: string): undefined => {
    if (!OVER_SSH.test(text)) throw new InputError(`${quoted(text)} is not ssh`);
  };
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
    connection: read(overSsh, 'ansible_connection') ?? (address instanceof Unusable ? address : undefined),
    user: firstOf('user', checkUser),
    port: firstOf('port', parsePort),
    ssh_key: read(expandHome, 'ansible_ssh_private_key_file', 'ansible_private_key_file'),
    sshArguments:
      flags.length > 0 ? (flags.find((flag) => flag instanceof Unusable) ?? flags.map(String)) : undefined,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}
