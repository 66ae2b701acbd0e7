// What fansh takes from a host's variables besides its login. No message here shows a value.
import { NOT_DECODED } from '../support/text-file.js';
import { isTemplate, recordOf, undecodedAt, unwrapped, type Variables } from './ansible-login.js';
import { type Passwords, Unusable } from './settings.js';
import type { Vars } from './variables.js';

// Of each list, Ansible obeys the first that is set.
const FOR_LOGIN = ['ansible_ssh_password', 'ansible_ssh_pass', 'ansible_password'];
const FOR_SUDO = [
  'ansible_sudo_pass',
  'ansible_become_pass',
  'ansible_become_password',
  'ansible_sudo_password',
];
const BY_SUDO = /^(?:ansible\.(?:builtin|legacy)\.)?sudo$/;

/** A variable as text, unless only Ansible could say what it stands for. */
function textOf(variables: Variables, name: string): string | Unusable | undefined {
  const written = Object.hasOwn(variables, name) ? variables[name] : undefined;
  if (written === undefined || written === null) return undefined;
  const value = unwrapped(written);
  if (recordOf(value).__ansible_vault || (typeof value === 'string' && value.startsWith('$ANSIBLE_VAULT;')))
    return new Unusable(`${name} is encrypted`);
  if (typeof value === 'object') return new Unusable(`${name} is not a single value`);
  if (undecodedAt(written)) return new Unusable(`${name}, at ${undecodedAt(written)}: ${NOT_DECODED}`);
  if (isTemplate(written)) return new Unusable(`${name} is a template that only Ansible can render`);
  return String(value);
}

/** A password that Ansible takes from another variable is one there too. */
export function varsIn(variables: Variables): Vars {
  return (name) => {
    const value = textOf(variables, name);
    const isPassword = [...FOR_LOGIN, ...FOR_SUDO].some((key) => {
      const password = unwrapped(variables[key]);
      return typeof password === 'string' && /\{\{/.test(password) && password.split(/\W+/).includes(name);
    });
    return isPassword && value !== undefined ? new Unusable(`${name} is a password`) : value;
  };
}

/** `user` is the one that the same variables name. */
export function passwordsIn(
  variables: Variables,
  configured: Variables,
  user: Passwords['user'],
): Passwords | undefined {
  const firstOf = (names: readonly string[]): string | Unusable | undefined => {
    const name = names.find((each) => textOf(variables, each) !== undefined);
    const text = name && textOf(variables, name);
    if (typeof text !== 'string') return text;
    // A block of YAML ends in a newline.
    const line = text.replace(/\r?\n$/, '');
    return /[\r\n\0]/.test(line) ? new Unusable(`${name} is not one line`) : line || undefined;
  };
  // The password for su is another account's.
  const method = textOf(variables, 'ansible_become_method') ?? textOf(configured, 'ansible_become_method');
  const isForSudo = BY_SUDO.test(String(method ?? 'sudo'));
  const login = firstOf(FOR_LOGIN);
  const sudo = isForSudo ? firstOf(FOR_SUDO) : undefined;
  return (login ?? sudo) ? { login, sudo, user } : undefined;
}
