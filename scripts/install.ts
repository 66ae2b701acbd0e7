// `make install`: copies the build to PREFIX/lib/fansh, and links the chosen families' files into PREFIX.
import { spawnSync } from 'node:child_process';
import { lstatSync, mkdirSync, readFileSync, realpathSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join, relative, resolve } from 'node:path';
import { FAMILIES, WHERE_FREE } from '../compat/commands.js';
import { InputError, quietly } from '../src/support/errors.js';
import { findProgram } from '../src/support/programs.js';
import { runScript } from './package/script.js';
import { copyTree, evenModes, namesOf, OWN_FAMILY, placementsOf, TREE } from './package/tree.js';

const { PREFIX = '', DESTDIR = '', FORCE, FAMILIES: chosen = '', PATH = '' } = process.env;
const root = DESTDIR + PREFIX;
const tree = `${root}/${TREE}`;

await runScript(() => {
  const wanted = chosenFamilies().flatMap(namesOf);
  process.umask(0o022);
  if (spawnSync('sh', ['scripts/uninstall.sh', root], { stdio: 'inherit' }).status !== 0) process.exit(1);
  const names = wanted.filter((name) => FORCE || !(name in WHERE_FREE) || isFree(name));
  copyTree(tree);
  evenModes(tree);
  symlinkSync(process.execPath, join(tree, 'runtime/node'));
  const placed = placementsOf(names).filter(({ source, place }) => link(source, place));
  console.log(`installed fansh in ${root}, to run on ${process.execPath}`);
  if (isPrivate(process.execPath))
    console.error(`other users cannot run ${process.execPath}, and will need Node 20 or later on their PATH`);
  for (const name of names) if (placed.some(({ place }) => place === `bin/${name}`)) reportNamesakes(name);
});

function chosenFamilies(): string[] {
  const known = Object.keys(FAMILIES);
  const wanted = chosen.split(/[\s,]+/).filter(Boolean);
  const unknown = wanted.find((family) => !known.includes(family));
  if (unknown) throw new InputError(`there is no family "${unknown}"; FAMILIES can have ${known.join(', ')}`);
  return known.filter((family) => wanted.length === 0 || family === OWN_FAMILY || wanted.includes(family));
}

/** By its name alone, the original cannot be told from an unrelated program. */
function isFree(name: string): boolean {
  const isOurs = (path: string): boolean =>
    statSync(path).size < 4096 && readFileSync(path, 'latin1').includes('launcher.cjs');
  const other = [...PATH.split(delimiter), `${DESTDIR}/usr/bin`, `${root}/bin`]
    .map((directory) => findProgram(name, directory))
    .find((path) => path && !isOurs(path));
  if (other)
    console.error(`skipped ${name}, since ${other} may be an unrelated program (FORCE=1 installs it)`);
  return !other;
}

function link(source: string, place: string): boolean {
  const path = `${root}/${place}`;
  if (lstatSync(path, { throwIfNoEntry: false }) && !FORCE) {
    console.error(`kept ${path}, which is not ours (FORCE=1 replaces it)`);
    return false;
  }
  rmSync(path, { force: true });
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(relative(dirname(place), join(TREE, source)), path);
  return true;
}

function isPrivate(path: string): boolean {
  return (statSync(path).mode & 0o001) === 0 || (path !== '/' && isPrivate(dirname(path)));
}

/** Names the other programs of this name, on PATH or in the system's directories, and says which one wins. */
function reportNamesakes(name: string): void {
  const bin = resolve(`${PREFIX}/bin`);
  const directories = [...PATH.split(delimiter).map((each) => resolve(each)), '/usr/bin', '/bin'];
  const seen = new Set([bin, `${root}/bin`].map((each) => quietly(() => realpathSync(join(each, name)))));
  for (const [at, directory] of directories.entries()) {
    const other = findProgram(name, directory);
    if (!other || seen.has(realpathSync(other))) continue;
    seen.add(realpathSync(other));
    const ours = join(bin, name);
    if (!directories.includes(bin)) console.log(`${ours} shadows ${other} once ${bin} is first on PATH`);
    else if (directories.indexOf(bin) < at) console.log(`${ours} shadows ${other}`);
    else console.log(`${ours} is shadowed by ${other}, which comes first on PATH`);
  }
}
