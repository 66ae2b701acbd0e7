// Asks the system about its users and groups.
import { readFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { quietly } from '../../support/errors.js';
import { runHelper } from '../../support/helper-programs.js';
import { homeDirectory, localUser } from '../../support/local-user.js';
import { remember } from '../../support/memo.js';
import { type Account, isNoLogin, isUserName, parseAccount, USUAL_SHELL } from './accounts.js';

export type Database = 'passwd' | 'group';

/** A user or a group. Only a user has a home. */
export interface DatabaseEntry {
  readonly name: string;
  readonly id: number;
  readonly home: string | undefined;
}

// Long enough for a burst of logins to share one lookup.
const FRESH_MS = 2000;
const PATIENCE_MS = 10_000;
const found = new Map<string, Promise<Account | undefined>>();

/** The server's own account. All work runs under it, unless the server is root. */
export function ownAccount(): Account {
  const { name, uid } = localUser();
  const shell = quietly(() => userInfo().shell);
  return {
    name,
    uid,
    gid: process.getgid?.() ?? -1,
    groups: [],
    home: homeDirectory(),
    // A service's account often has nologin, and whoever runs the server under that account means it to serve.
    shell: shell && !isNoLogin(shell) ? shell : USUAL_SHELL,
    isExpired: false,
  };
}

/** Goes through `getent`, so that LDAP and its like count. */
export function lookUpAccount(name: string): Promise<Account | undefined> {
  if (localUser().uid !== 0) return Promise.resolve(name === localUser().name ? ownAccount() : undefined);
  return remember(found, name, () => {
    setTimeout(() => found.delete(name), FRESH_MS).unref();
    return ask(name);
  });
}

/** By name or by id. What cannot be looked up is left out. */
export async function lookUpEntries(database: Database, keys: readonly string[]): Promise<DatabaseEntry[]> {
  const names = keys.filter(isUserName);
  // With no key, getent would list the whole database.
  if (names.length === 0) return [];
  const text = await output('getent', database, ...names).catch(() => '');
  return text.split('\n').flatMap((line) => {
    const [name, , id, , , home] = line.split(':');
    return name ? { name, id: Number(id), home } : [];
  });
}

async function output(program: string, ...args: string[]): Promise<string> {
  const { stdout } = await runHelper(program, args, { signal: AbortSignal.timeout(PATIENCE_MS) });
  return stdout.trim();
}

async function ask(name: string): Promise<Account | undefined> {
  const [passwd, groups, shadow] = await Promise.all([
    output('getent', 'passwd', name),
    output('id', '-G', name),
    readFile('/etc/shadow', 'utf8').catch(() => ''),
  ]);
  return parseAccount(name, { passwd, groups, shadow });
}
