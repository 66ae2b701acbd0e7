import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Includes } from '../../hosts/host-file.js';
import { includesFrom } from '../../hosts/included-files.js';
import { homeDirectory } from '../../support/local-user.js';
import { filesIn } from './files-in.js';
import type { GroupSource } from './group-source.js';

export const dshGroups: GroupSource = {
  label: 'dsh',
  listNames: () => dshGroupDirectories().flatMap(filesIn),
  find(name, context) {
    const path = findDshGroup(name);
    return path ? context.nodesInFile(path, includesOfGroup(path, context.warn)) : undefined;
  },
};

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

/** `#include NAME` in a dsh group: a bare name is another group. */
export function includesOfGroup(path: string, warn: (message: string) => void): Includes {
  return includesFrom((name) => findDshGroup(name) ?? join(dirname(path), name), warn);
}
