// The directory that holds an installed fansh. The packages and `make install` share it, and add its runtime/.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { FAMILIES, TOOLS } from '../../compat/commands.js';

/** Where the tree stands below a prefix. */
export const TREE = 'lib/fansh';
export const OWN_FAMILY = 'fansh';

export function copyTree(tree: string): void {
  const copied = ['dist', 'completions', 'docs', 'package.json', 'README.md', 'SECURITY.md', 'LICENSE'];
  const optional = execFileSync(process.execPath, ['scripts/optional-packages.cjs']).toString().split('\n');
  for (const path of [...copied, ...optional.filter(existsSync)])
    cpSync(path, join(tree, path), { recursive: true, dereference: true });
  // man looks here for the pages of a bin/ that is on PATH.
  cpSync('man', join(tree, 'man/man1'), { recursive: true });
  const launcher = readFileSync('scripts/package/launch.sh', 'utf8');
  const text = existsSync('/bin/bash') ? launcher : launcher.replace(/.*/, '#!/bin/sh');
  for (const name of Object.values(TOOLS).flat()) write(join(tree, 'bin', name), text, 0o755);
  mkdirSync(join(tree, 'runtime'));
}

/** A copy keeps the modes of the checkout, which may be private or writable by a group. */
export function evenModes(directory: string): void {
  execFileSync('chmod', ['-R', 'u=rwX,go=rX,a-s', directory]);
}

export function write(path: string, content: string | Buffer, mode = 0o644): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
}

/** The regular files below a directory, by relative path. */
export function filesBelow(directory: string): string[] {
  const found = execFileSync('find', ['.', '-type', 'f', '-printf', '%P\\n'], { cwd: directory });
  return found.toString().split('\n').filter(Boolean).sort();
}

export const namesOf = (family: string): string[] => Object.values(FAMILIES[family] ?? {}).flat();

export interface Placement {
  /** Below the tree. */
  readonly source: string;
  /** Below a prefix, where a shell or man looks for it. */
  readonly place: string;
}

/** The commands of these names, with their man pages and completions. */
export function placementsOf(names: readonly string[], zshDirectory = 'site-functions'): Placement[] {
  const into = (directory: string, from: string, files: readonly string[]): Placement[] =>
    files.map((file) => ({ source: `${from}/${file}`, place: `${directory}/${file}` }));
  const commandPages = Object.values(TOOLS).flatMap((all) => all.map((name) => `${name}.1`));
  const pages = readdirSync('man').filter((page) =>
    names.some(
      (name) => page === `${name}.1` || (page.startsWith(`${name}-`) && !commandPages.includes(page)),
    ),
  );
  const forZsh = names.map((name) => `_${name}`);
  const forFish = names.map((name) => `${name}.fish`);
  return [
    ...into('bin', 'bin', names),
    ...into('share/man/man1', 'man/man1', pages),
    ...into('share/bash-completion/completions', 'completions/bash', names),
    ...into(`share/zsh/${zshDirectory}`, 'completions/zsh', forZsh),
    ...into('share/fish/vendor_completions.d', 'completions/fish', forFish),
  ];
}
