import { readFile } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { quietly } from '../../support/errors.js';
import { runHelper } from '../../support/helper-programs.js';
import { homeDirectory, localUser } from '../../support/local-user.js';

export interface Account {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly groups: readonly number[];
  readonly home: string;
  readonly shell: string;
  readonly isExpired: boolean;
}

export type Database = 'passwd' | 'group';

/** A user or a group. Only a user has a home. */
export interface DatabaseEntry {
  readonly name: string;
  readonly id: number;
  readonly home: string | undefined;
}

export const USUAL_SHELL = '/bin/sh';
// Long enough for a burst of logins to share one lookup.
const FRESH_MS = 2000;
const PATIENCE_MS = 10_000;
const found = new Map<string, Promise<Account | undefined>>();

/** Such a name is safe as a part of a path, and as an argument. */
export function isUserName(name: string): boolean {
  return /^\w[\w.@+-]{0,63}\$?$/.test(name);
}

/** With nologin or false, the system does not mean an account to run commands. */
export const isNoLogin = (shell: string): boolean => /\/(?:nologin|false)$/.test(shell);

/** The server's own, with which work runs unless that is root's. */
export function ownAccount(): Account {
  const { name, uid } = localUser();
  const shell = quietly(() => userInfo().shell);
  return {
    name,
    uid,
    gid: process.getgid?.() ?? -1,
    groups: [],
    home: homeDirectory(),
    // A service's account often has nologin, and whoever runs the server under it means it to serve.
    shell: shell && !isNoLogin(shell) ? shell : USUAL_SHELL,
    isExpired: false,
  };
}

/** Asks the system, so that LDAP and its like count. */
export function lookUpAccount(name: string): Promise<Account | undefined> {
  if (localUser().uid !== 0) return Promise.resolve(name === localUser().name ? ownAccount() : undefined);
  if (!found.has(name)) {
    found.set(name, ask(name));
    setTimeout(() => found.delete(name), FRESH_MS).unref();
  }
  return found.get(name) as Promise<Account | undefined>;
}

/** By name or by id. What cannot be looked up is left out. */
export async function lookUpEntries(database: Database, keys: readonly string[]): Promise<DatabaseEntry[]> {
  const names = keys.filter(isUserName);
  // With no key, getent would list them all.
  const text = names.length > 0 ? await output('getent', database, ...names).catch(() => '') : '';
  return text.split('\n').flatMap((line) => {
    const [name, , id, , , home] = line.split(':');
    return name ? { name, id: Number(id), home } : [];
  });
}

async function output(program: string, ...args: string[]): Promise<string> {
  return (await runHelper(program, args, { signal: AbortSignal.timeout(PATIENCE_MS) })).stdout.trim();
}

async function ask(name: string): Promise<Account | undefined> {
  // getent takes a number for a user's id, so the name that comes back is compared.
  const rowIn = (text: string): string[] =>
    text
      .split('\n')
      .find((line) => line.startsWith(`${name}:`))
      ?.split(':') ?? [];
  const [passwd, groups, shadow] = await Promise.all([
    output('getent', 'passwd', name),
    output('id', '-G', name),
    readFile('/etc/shadow', 'utf8').catch(() => ''),
  ]);
  const [, , uid = '', gid = '', , home = '', shell = ''] = rowIn(passwd);
  if (![uid, gid, ...groups.split(' ')].every((id) => /^\d+$/.test(id))) return undefined;
  const lastDay = Number(rowIn(shadow)[7] || Infinity);
  return {
    name,
    uid: Number(uid),
    gid: Number(gid),
    groups: groups.split(' ').map(Number),
    home: home || '/',
    shell: shell || USUAL_SHELL,
    isExpired: lastDay >= 0 && Date.now() / 86_400_000 >= lastDay,
  };
}
