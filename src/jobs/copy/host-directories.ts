import { join } from 'node:path';
import { distinctNames, formatTarget, type Target } from '../../hosts/target.js';
import { makeDirectory } from '../../support/make-directory.js';

/** A download directory for each target: `host`, or `host:port`, with `.1` and so on for a repeat. */
export function hostDirectories(parent: string, targets: readonly Target[]): string[] {
  return distinctNames(targets.map(({ host, port }) => formatTarget({ host, port }))).map((name) =>
    join(parent, name),
  );
}

export function makeHostDirectories(parent: string, targets: readonly Target[]): string[] {
  const directories = hostDirectories(parent, targets);
  for (const [index, directory] of directories.entries()) if (!targets[index]?.flaw) makeDirectory(directory);
  return directories;
}
