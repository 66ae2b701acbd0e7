import { statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { type Entry, readDocument, refuseUndecodedValues } from '../../inventory/document.js';
import type { Warn } from '../../inventory/settings.js';
import { InputError, located, quoted } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { isUserName } from '../login/accounts.js';
import { schemeOf } from '../login/hashes.js';
import type { Overrides } from './overrides.js';
import {
  listOf,
  oneOf,
  path,
  program,
  type Reader,
  refuse,
  Section,
  scalar,
  type Value,
  variables,
} from './values.js';

export interface User {
  readonly name: string;
  /** Without one, the entry only gives settings to a user who logs in by key. */
  readonly password_hash: string | undefined;
  readonly shell: string | undefined;
  readonly home: string | undefined;
  readonly env: Readonly<Record<string, string>>;
  readonly run_as: string | undefined;
}

export interface Auth {
  readonly methods: readonly ('publickey' | 'password')[];
  /** A path with `{user}` in it. */
  readonly authorized_keys: string | undefined;
  readonly users: ReadonlyMap<string, User>;
  readonly run_as: string | undefined;
}

export const userName: Reader<string> = scalar((written) => {
  if (isUserName(written)) return written;
  throw new InputError(`${quoted(written)} is not a valid user name`);
});

const runAs: Reader<string> = (value) => {
  const { uid, name } = localUser();
  const wanted = userName(value);
  if (uid !== 0 && wanted !== name) refuse(value, 'only a server that runs as root can change accounts');
  return wanted;
};

const pattern: Reader<string> = scalar((written) => {
  if (!isAbsolute(written) || written.includes('..'))
    throw new InputError('it must be an absolute path, with no ".."');
  if (/[{}]/.test(written.replaceAll('{user}', ''))) throw new InputError('{user} is the only placeholder');
  return written;
});

// The message never repeats the value, which may be a password put there by mistake.
const hash: Reader<string> = scalar((written) => {
  if (schemeOf(written)) return written;
  throw new InputError('it is not an Argon2id, bcrypt or sha512-crypt hash; hash-password makes one');
});

export function readAuth(value: Value | undefined, over: Overrides, warn: Warn): Auth {
  const auth = new Section(value, ['methods', 'publickey', 'password', 'run_as']);
  const keys = new Section(auth.find('publickey'), ['authorized_keys_dir', 'authorized_keys_pattern']);
  const inFile = [keys.get('authorized_keys_dir', path), keys.get('authorized_keys_pattern', pattern)];
  const inVariables = [
    over.BSSH_AUTHORIZED_KEYS_DIR && path(over.BSSH_AUTHORIZED_KEYS_DIR),
    over.BSSH_AUTHORIZED_KEYS_PATTERN && pattern(over.BSSH_AUTHORIZED_KEYS_PATTERN),
  ];
  const [directory, keyPattern] = inVariables.some(Boolean) ? inVariables : inFile;
  if (directory && keyPattern) warn('authorized_keys_dir is set, so authorized_keys_pattern is not used');
  const readMethods = listOf(oneOf(['publickey', 'password']), 1);
  const methods: Auth['methods'] = auth.get('methods', readMethods, over.BSSH_AUTH_METHODS) ?? ['publickey'];
  return {
    methods: [...new Set(methods)],
    authorized_keys: directory ? join(directory, '{user}', 'authorized_keys') : keyPattern,
    users: readUsers(auth.find('password'), warn),
    run_as: auth.get('run_as', runAs),
  };
}

function readUsers(value: Value | undefined, warn: Warn): Map<string, User> {
  const section = new Section(value, ['users_file', 'users']);
  const entries = listOf((each) => each);
  const fromFile: Reader<Value[]> = (named) => {
    const file = path(named);
    const top: Entry = located(named.where, () => refuseUndecodedValues(readDocument(file)));
    const { mode } = statSync(file);
    if (mode & 0o002) refuse(named, `anyone can write ${file}`);
    if (mode & 0o044) warn(`${file} can be read by others; chmod 600 it`);
    return top.items ?? new Section(top, ['users']).get('users', entries) ?? [];
  };
  const users = new Map<string, User>();
  for (const entry of [
    ...(section.get('users_file', fromFile) ?? []),
    ...(section.get('users', entries) ?? []),
  ]) {
    const fields = new Section(entry, ['name', 'password_hash', 'shell', 'home', 'env', 'run_as']);
    const name = fields.need('name', userName);
    if (users.has(name)) refuse(entry, `${quoted(name)} is defined twice`);
    users.set(name, {
      name,
      password_hash: fields.get('password_hash', hash),
      shell: fields.get('shell', program),
      home: fields.get('home', path),
      env: fields.get('env', variables) ?? {},
      run_as: fields.get('run_as', runAs),
    });
  }
  return users;
}
