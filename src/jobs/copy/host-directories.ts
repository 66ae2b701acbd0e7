import { join } from 'node:path';
import { distinctNames, formatTarget, type Target } from '../../hosts/target.js';
import { makeDirectory } from '../../output/host-files.js';

/** Makes a download directory for each target: `host`, or `host:port`, with `.1` and so on for a repeat. */
export function makeHostDirectories(parent: string, targets: readonly Target[]): string[] {
  const directories = distinctNames(targets.map(({ host, port }) => formatTarget({ host, port }))).map(
    (name) => join(parent, name),
  );
  for (const directory of directories) makeDirectory(directory);
  return directories;
}
