import { readFileSync, realpathSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { quietly } from '../../support/errors.js';
import { isNoLogin, USUAL_SHELL } from './accounts.js';
import type { Identity } from './authentication.js';

export interface Shell {
  readonly path: string;
  /** The system holds the account to less than a full shell. */
  readonly isRestricted: boolean;
  /** What starts the program as a login shell. Other programs than shells need not know `-l`. */
  readonly loginFlags: readonly string[];
}

const RESTRICTED_SHELL = /\/r(?:ba|k|z)sh$/;
const WELL_KNOWN_SHELL = /\/(?:[bd]?a|t?c|m?k|z|fi)?sh$/;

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
  if (basename(path) === 'git-shell' || !isListed(path)) return { path, isRestricted: true, loginFlags: [] };
  return full(usual ?? path);
}

function isListed(shell: string): boolean {
  const text = quietly(() => readFileSync('/etc/shells', 'utf8'));
  // A small container has no list.
  if (text === undefined) return WELL_KNOWN_SHELL.test(shell);
  if (shell === USUAL_SHELL) return true;
  const listed: readonly string[] = text.match(/^\/\S+/gm) ?? [];
  return listed.includes(shell) || listed.map(placeOf).includes(placeOf(shell));
}

/** Where /bin is a link to /usr/bin, a shell's two names have one place. */
function placeOf(path: string): string {
  const directory = quietly(() => realpathSync(dirname(path))) ?? dirname(path);
  return `${directory}/${basename(path)}`;
}
