// What the debs and the RPMs have in common: a package for each family, and the files of each below /usr.
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { execa } from 'execa';
import { FAMILIES, UNRELATED } from '../../compat/commands.js';
import { NODE_VERSION } from './archives.js';
import type { Processor } from './processor.js';
import { namesOf, OWN_FAMILY, placementsOf, TREE, write } from './tree.js';

// The project has no address and no web page. Whoever publishes the packages can give theirs.
export const MAINTAINER = process.env.MAINTAINER || 'The fansh authors <>';
export const HOMEPAGE = process.env.HOMEPAGE || undefined;

export interface Build {
  /** The finished tree, with its runtime. */
  readonly tree: string;
  /** For files on their way, on the tree's file system. */
  readonly work: string;
  readonly output: string;
  readonly version: string;
  readonly processor: Processor;
  readonly compresses: boolean;
}

export interface Part {
  /** Of the package. */
  readonly name: string;
  readonly family: string;
  /** The main package has the tree. The others only link to it. */
  readonly isMain: boolean;
  readonly commands: readonly string[];
  readonly summary: string;
  readonly description: string;
}

export const PARTS: readonly Part[] = Object.keys(FAMILIES).map((family) => {
  const commands = namesOf(family).filter((name) => !(name in UNRELATED));
  if (family === OWN_FAMILY) {
    const summary = 'run commands and copy files on many hosts at once';
    const description = `fansh runs a command or copies files on many hosts over SSH, and can stand in for pssh, pdsh and massh. This package has fansh's own commands, and Node ${NODE_VERSION} to run them. The packages named fansh-* add the other tools' names.`;
    return { name: family, family, isMain: true, commands, summary, description };
  }
  const summary = `fansh under the command names of ${family}`;
  const description = `This package puts these commands into /usr/bin, as links to fansh: ${commands.join(', ')}. Scripts that call them then run fansh, and need no change.`;
  return { name: `fansh-${family}`, family, isMain: false, commands, summary, description };
});

export const wrapped = (text: string): string[] =>
  (text.match(/\S.{0,74}(?= |$)/g) ?? []).map((line) => line.trim());

export const gzipped = (content: string | Buffer): Buffer => gzipSync(content, { level: 9 });

/** Lays a package's files out below `root`, and there below `prefix`. Returns the absolute paths of those outside the tree. */
export async function stage(
  part: Part,
  tree: string,
  root: string,
  zshDirectory?: string,
  prefix = '/usr',
): Promise<string[]> {
  const usr = join(root, 'usr');
  if (part.commands.length > 0) mkdirSync(join(root, prefix, 'bin'), { recursive: true });
  if (part.isMain) {
    mkdirSync(join(usr, 'lib'));
    await execa`cp -al ${tree} ${join(usr, TREE)}`;
  }
  return placementsOf(part.commands, zshDirectory).map(({ source, place }) => {
    const content = readFileSync(join(tree, source));
    const isPage = source.startsWith('man/');
    const path = join(prefix, isPage ? `${place}.gz` : place);
    if (source.startsWith('bin/'))
      symlinkSync(relative(dirname(path), join('/usr', TREE, source)), join(root, path));
    else write(join(root, path), isPage ? gzipped(content) : content);
    return path;
  });
}
