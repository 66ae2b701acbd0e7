import { lstatSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Warn } from '../../inventory/settings.js';
import { quietly } from '../../support/errors.js';
import { localUser, userDirectory } from '../../support/local-user.js';

/** The first of the usual places that has a file. Anyone may have left one in the current directory. */
export function findConfig(warn: Warn): string | undefined {
  const here = resolve('bssh-server.yaml');
  const link = quietly(() => lstatSync(here));
  const file = quietly(() => statSync(here));
  const isOwn =
    [link, file].every((each) => each?.uid === localUser().uid) && ((file?.mode ?? 0) & 0o022) === 0;
  if (file && isOwn) return here;
  if (file) warn(`${here} is not yours alone to write, and is ignored; name it with -c to use it`);
  return ['/etc', userDirectory('XDG_CONFIG_HOME', '.config')]
    .map((directory) => join(directory, 'bssh/server.yaml'))
    .find((path) => quietly(() => lstatSync(path)));
}
