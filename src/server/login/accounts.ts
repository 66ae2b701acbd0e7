import { readFile } from 'node:fs/promises';
import { runHelper } from '../../support/helper-programs.js';
import { homeDirectory, localUser } from '../../support/local-user.js';

export interface Account {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly groups: readonly number[];
  readonly home: string;
  /** Its own shell is nologin or false, so the system does not mean it to run commands. */
  readonly hasNoLogin: boolean;
  readonly isExpired: boolean;
}

// Long enough for a burst of logins to share one lookup.
const FRESH_MS = 2000;
const PATIENCE_MS = 10_000;
const found = new Map<string, Promise<Account | undefined>>();

/** Such a name is safe as a part of a path, and as an argument. */
export function isUserName(name: string): boolean {
  return /^\w[\w.@+-]{0,63}\$?$/.test(name);
}

/** The server's own, with which work runs unless that is root's. */
export function ownAccount(): Account {
  const { name, uid } = localUser();
  return {
    name,
    uid,
    gid: process.getgid?.() ?? -1,
    groups: [],
    home: homeDirectory(),
    hasNoLogin: false,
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

async function ask(name: string): Promise<Account | undefined> {
  const output = async (program: string, ...args: string[]): Promise<string> =>
    (await runHelper(program, [...args, name], { signal: AbortSignal.timeout(PATIENCE_MS) })).stdout.trim();
  // getent takes a number for a user's id, so the name that comes back is compared.
  const rowIn = (text: string): string[] =>
    text
      .split('\n')
      .find((line) => line.startsWith(`${name}:`))
      ?.split(':') ?? [];
  const [passwd, groups, shadow] = await Promise.all([
    output('getent', 'passwd'),
    output('id', '-G'),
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
    hasNoLogin: /\/(?:nologin|false)$/.test(shell),
    isExpired: lastDay >= 0 && Date.now() / 86_400_000 >= lastDay,
  };
}
