// `make package`: writes the tarball, the debs, the RPMs and their checksums into the directory that is named.
import { mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { VERSION } from '../../src/support/version.js';
import { buildDeb } from './deb.js';
import { type Build, PARTS } from './parts.js';
import { PROCESSORS, type Processor, processorNamed } from './processor.js';
import { buildRpm } from './rpm.js';
import { addRuntime } from './runtime.js';
import { runScript } from './script.js';
import { copyTree, evenModes, filesBelow, write } from './tree.js';

const { values, positionals } = parseArgs({
  options: { quick: { type: 'boolean' }, arch: { type: 'string' } },
  allowPositionals: true,
});
const [output = 'packages'] = positionals;

await runScript(async () => {
  const processor = processorNamed(values.arch);
  process.umask(0o022);
  const work = mkdtempSync(join(tmpdir(), 'fansh-package-'));
  process.on('exit', () => rmSync(work, { recursive: true, force: true }));
  process.on('SIGINT', () => process.exit(130));

  const tree = join(work, `fansh-${VERSION}-linux-${processor.name}`);
  copyTree(tree);
  await addRuntime(tree, processor);
  await writeChecksums(tree, filesBelow(tree));
  evenModes(tree);

  mkdirSync(output, { recursive: true });
  const others = PROCESSORS.filter((each) => each !== processor).flatMap(filesOnlyFor);
  for (const old of packages()) if (!others.includes(old)) rmSync(join(output, old));
  const build = { tree, work, output, version: VERSION, processor, compresses: !values.quick };
  // tar first: it would take the hard links that the others make for changes to its files.
  await buildTarball(build);
  await Promise.all(PARTS.flatMap((part) => [buildDeb(part, build), buildRpm(part, build)]));
  await writeChecksums(output, packages());
  for (const name of packages()) console.log(join(output, name));
});

function packages(): string[] {
  return readdirSync(output).filter((name) => /^fansh[-_].*\.(?:deb|rpm|tar\.gz)$/.test(name));
}

function filesOnlyFor({ name, debian, gnu }: Processor): string[] {
  return [
    `fansh-${VERSION}-linux-${name}.tar.gz`,
    `fansh_${VERSION}_${debian}.deb`,
    `fansh-${VERSION}-1.${gnu}.rpm`,
  ];
}

async function buildTarball({ tree, work, compresses }: Build): Promise<void> {
  const top = basename(tree);
  const flags = ['--sort=name', '--owner=0', '--group=0', '--numeric-owner', '--force-local'];
  const gzip = compresses ? 'gzip -n' : 'gzip -n1';
  await execa`tar ${flags} -I ${gzip} -cf ${join(output, `${top}.tar.gz`)} -C ${work} ${top}`;
}

async function writeChecksums(directory: string, files: readonly string[]): Promise<void> {
  const { stdout } = await execa({ cwd: directory })`sha256sum ${files}`;
  write(join(directory, 'SHA256SUMS'), `${stdout}\n`);
}
