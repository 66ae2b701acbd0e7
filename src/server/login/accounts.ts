export interface Account {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly groups: readonly number[];
  readonly home: string;
  readonly shell: string;
  readonly isExpired: boolean;
}

/** What `getent passwd` and `id -G` print for a name, and the text of /etc/shadow. */
interface AccountTexts {
  readonly passwd: string;
  readonly groups: string;
  readonly shadow: string;
}

export const USUAL_SHELL = '/bin/sh';
const DAY_MS = 86_400_000;
const EXPIRY_FIELD = 7;

/** Such a name is safe as a part of a path, and as an argument. */
export function isUserName(name: string): boolean {
  return /^\w[\w.@+-]{0,63}\$?$/.test(name);
}

/** With nologin or false, the system does not mean an account to run commands. */
export function isNoLogin(shell: string): boolean {
  return /\/(?:nologin|false)$/.test(shell);
}

/** getent takes a number for a user's id, so the name that comes back is compared. */
function rowOf(name: string, text: string): string[] | undefined {
  const rows = text.split('\n').map((line) => line.split(':'));
  return rows.find(([first]) => first === name);
}

export function parseAccount(name: string, { passwd, groups, shadow }: AccountTexts): Account | undefined {
  const row = rowOf(name, passwd);
  if (!row) return undefined;
  const [, , uid, gid, , home, shell] = row;
  const groupIds = groups.split(' ');
  if (![uid, gid, ...groupIds].every((id) => /^\d+$/.test(String(id)))) return undefined;
  const lastDay = Number(rowOf(name, shadow)?.[EXPIRY_FIELD] || Infinity);
  return {
    name,
    uid: Number(uid),
    gid: Number(gid),
    groups: groupIds.map(Number),
    home: home || '/',
    shell: shell || USUAL_SHELL,
    isExpired: lastDay >= 0 && Date.now() / DAY_MS >= lastDay,
  };
}
