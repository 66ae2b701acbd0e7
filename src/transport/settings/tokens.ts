import { hostname } from 'node:os';
import { localUser } from '../../support/local-user.js';
import { Handover } from '../handover.js';
import type { Settings } from './settings.js';

/** Fills in `~`, `${VARIABLE}` and the `%` tokens of a path, as ssh does when it opens the file. */
export function expandPath(path: string, settings: Settings): string {
  const { home, name, uid } = localUser();
  const tokens: Record<string, () => string | undefined> = {
    '%%': () => '%',
    '%d': () => home,
    '%h': () => settings.get('hostname'),
    '%i': () => String(uid),
    '%k': () => settings.get('hostkeyalias') ?? settings.get('host'),
    '%L': () => hostname().split('.')[0],
    '%l': () => hostname(),
    '%n': () => settings.get('host'),
    '%p': () => settings.get('port'),
    '%r': () => settings.get('user'),
    '%u': () => name,
    '~': () => home,
  };
  return path.replace(/^~[^/]*|%.?|\$\{([^}]*)\}/g, (token, variable: string | undefined) => {
    const value = variable === undefined ? tokens[token]?.() : process.env[variable];
    if (value === undefined) throw new Handover(`${token} in ${path}`);
    return value;
  });
}
