import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { homeDirectory } from '../../support/local-user.js';

export function dshGroupDirectories(): string[] {
  const shared = (process.env.DSHGROUP_PATH || '/etc/dsh/group').split(':').filter(Boolean);
  return [join(homeDirectory(), '.dsh/group'), ...shared];
}

/** The file of a dsh group: the user's own first, then the shared ones. */
export function findDshGroup(name: string): string | undefined {
  return dshGroupDirectories()
    .map((directory) => join(directory, name))
    .find((path) => existsSync(path));
}
