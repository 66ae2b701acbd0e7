import { readFileSync, realpathSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { quietly } from '../../support/errors.js';
import { isNoLogin, USUAL_SHELL } from './accounts.js';
import type { Identity } from './authentication.js';

export interface Shell {
  readonly path: string;
  /** The system holds the account to less than a full shell. */
  readonly isRestricted: boolean;
  /** What starts it as a login shell. Other programs than shells need not know `-l`. */
  readonly loginFlags: readonly string[];
}

const RESTRICTED_SHELL = /\/r(?:ba|k|z)sh$/;

/** `usual` is `shell.default`. Undefined means that this user may only transfer files. */
export function shellFor(
  { account, settings, isOwnAccount }: Identity,
  usual: string | undefined,
): Shell | undefined {
  const full = (path: string): Shell => ({ path, isRestricted: false, loginFlags: ['-l'] });
  if (settings?.shell || !isOwnAccount) return full(settings?.shell ?? usual ?? USUAL_SHELL);
  const path = account.shell;
  if (isNoLogin(path)) return undefined;
  if (RESTRICTED_SHELL.test(path)) return { ...full(path), isRestricted: true };
  return basename(path) === 'git-shell' || !isListed(path)
    ? { path, isRestricted: true, loginFlags: [] }
    : full(usual ?? path);
}

/** A small container has no list. Where /bin is a link to /usr/bin, either name will do. */
function isListed(shell: string): boolean {
  const listed = quietly(() => readFileSync('/etc/shells', 'utf8'))?.match(/^\/\S+/gm);
  const placeOf = (path: string): string =>
    `${quietly(() => realpathSync(dirname(path))) ?? dirname(path)}/${basename(path)}`;
  if (listed === undefined) return /\/(?:[bd]?a|t?c|m?k|z|fi)?sh$/.test(shell);
  return (
    shell === USUAL_SHELL || Boolean(listed?.includes(shell) || listed?.map(placeOf).includes(placeOf(shell)))
  );
}
