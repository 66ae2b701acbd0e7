import { createHash } from 'node:crypto';
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { must } from '../lab/run.js';
import { atCleanup, scratch, writeFiles } from '../lab/scratch.js';

export const checksum = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** A file system of 1 MiB that holds these files. It needs the sandbox. */
export async function smallDisk(files, option = 'rw') {
  const directory = scratch();
  await must(['mount', '-t', 'tmpfs', '-o', `size=1m,${option}`, 'small', directory]);
  atCleanup(() => must(['umount', '--lazy', directory]));
  writeFiles(directory, files);
  return directory;
}

/** Every entry below a directory, with its mode and its checksum or link target. Names are read as bytes. */
export function describeTree(root, { times = false } = {}, prefix = '') {
  const raw = (name) => Buffer.from(`${root}/${prefix}${name}`, 'latin1');
  const entries = readdirSync(raw(''), 'latin1').flatMap((name) => {
    const stats = lstatSync(raw(name));
    const head = `${(stats.mode & 0o7777).toString(8)}${times && stats.mtimeMs < 1.5e12 ? ` @${stats.mtimeMs}` : ''}`;
    if (stats.isSymbolicLink()) return [[prefix + name, `-> ${readlinkSync(raw(name))}`]];
    if (!stats.isDirectory())
      return [[prefix + name, `${head} ${stats.isFile() ? checksum(readFileSync(raw(name))) : 'special'}`]];
    return [
      [`${prefix}${name}/`, head],
      ...Object.entries(describeTree(root, { times }, `${prefix}${name}/`)),
    ];
  });
  return Object.fromEntries(entries);
}
