import { userInfo } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { once } from './memo.js';

export interface LocalUser {
  readonly name: string;
  readonly uid: number;
  /** From the password database, as ssh takes it, not from HOME. */
  readonly home: string;
}

export const localUser: () => LocalUser = once(() => {
  try {
    const { username, uid, homedir } = userInfo();
    return { name: username, uid, home: homedir };
  } catch {
    const uid = process.getuid?.() ?? -1;
    return { name: process.env.USER ?? String(uid), uid, home: process.env.HOME ?? '/' };
  }
});

/** Where users keep their own files: HOME, else the password database's. */
export function homeDirectory(): string {
  return process.env.HOME || localUser().home;
}

/** Fills in a leading `~` or `~/`. */
export function expandHome(path: string): string {
  return path.replace(/^~(?=\/|$)/, homeDirectory);
}

/** One of the XDG base directories. As their specification says, a relative value is ignored. */
export function userDirectory(variable: `XDG_${string}_HOME`, belowHome: string): string {
  const value = process.env[variable] ?? '';
  return isAbsolute(value) ? value : join(homeDirectory(), belowHome);
}
