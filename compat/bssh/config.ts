import { existsSync, lstatSync, realpathSync, type Stats, statSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { readDocument } from '../../src/inventory/document.js';
import { type Inventory, readInventory } from '../../src/inventory/inventory.js';
import type { Warn } from '../../src/inventory/settings.js';
import { quietly } from '../../src/support/errors.js';
import { localUser, userDirectory } from '../../src/support/local-user.js';
import { readTextFile } from '../../src/support/text-file.js';
import type { Flags } from './options.js';

const HERE = 'config.yaml';
const SHARED_WRITE = 0o022;
const STICKY = 0o1000;

export function readConfig(flags: Flags, warn: Warn): Inventory {
  const usual = join(userDirectory('XDG_CONFIG_HOME', '.config'), 'bssh/config.yaml');
  const path =
    flags.last('config') ?? fileHere(warn) ?? (isAbsolute(usual) && existsSync(usual) ? usual : undefined);
  return readInventory(path, warn);
}

/** Whoever can write this file chooses where commands and passwords go. */
function fileHere(warn: Warn): string | undefined {
  if (!quietly(() => statSync(HERE).isFile()) || !isForBssh(HERE)) return undefined;
  const isOurs = ({ uid }: Stats): boolean => uid === 0 || uid === localUser().uid;
  const directories = ['.', dirname(realpathSync(HERE))].map((path) => statSync(path));
  const file = statSync(HERE);
  const isPrivate =
    [lstatSync(HERE), file, ...directories].every(isOurs) &&
    !(file.mode & SHARED_WRITE) &&
    directories.every(({ mode }) => !(mode & SHARED_WRITE) || mode & STICKY);
  if (isPrivate) return HERE;
  warn(`./${HERE} is not read, since another user can change it. To read it anyway, give --config ${HERE}`);
  return undefined;
}

/** Many other programs have a file of this name. One that is broken counts, so that its error is shown. */
function isForBssh(path: string): boolean {
  if (!/^["']?(?:clusters|defaults)\b|^\s*\{/m.test(quietly(() => readTextFile(path)) ?? '')) return false;
  const top = quietly(() => readDocument(path));
  return !top || ['clusters', 'defaults'].some((key) => top.fields?.get(key)?.fields);
}
