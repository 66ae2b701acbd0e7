// What the packages carry so that they need no Node: Node's own binary, and libntruprime.
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { execa } from 'execa';
import { optionalDependencies } from '../../package.json';
import { InputError } from '../../src/support/errors.js';
import { binaryArchives, nodeArchive, pathOf } from './archives.js';
import { emulatorFor, isForeign, type Processor, processorNamed } from './processor.js';
import { write } from './tree.js';

/** Node 20's size for new objects. With its own, Node 24 takes 80 MB more for a large copy, and is no faster. */
const NODE_FLAG = '--scavenger-max-new-space-capacity-mb=8';
/** In the optional packages: binaries for another libc, koffi's manual, and what only serves to compile it. */
const UNUSED = ['*musl*', 'doc', 'cnoke.cjs', 'trampolines.cjs', '*.h'];

/** The name by which scripts/newer-packages.sh unpacks libntruprime into .lab/. */
export function ntruprimeSet(processor: Processor): string {
  return isForeign(processor) ? `ntruprime-${processor.debian}` : 'ntruprime';
}

/** Fills the tree's runtime/, and makes the tree fit that Node. */
export async function addRuntime(tree: string, processor = processorNamed()): Promise<void> {
  await addNode(join(tree, 'runtime'), processor);
  addNtruprime(join(tree, 'runtime'), processor);
  if (isForeign(processor)) await replaceBinaries(join(tree, 'node_modules'), processor);
  for (const name of UNUSED)
    await execa`find ${join(tree, 'node_modules')} -name ${name} -prune -exec rm -r {} +`;

  const node = [...emulatorFor(processor), resolve(tree, 'runtime/node')];
  const onNode = execa({ cwd: tree, env: { NODE_OPTIONS: undefined, NODE_PATH: undefined } });
  // npm leaves out an optional package that it cannot fetch, and says nothing.
  for (const name of Object.keys(optionalDependencies)) {
    const { failed } = await onNode({ reject: false })`${node} -e ${`require('${name}')`}`;
    if (failed) throw new InputError(`the optional package ${name} is missing or does not load; run npm ci`);
  }
  const bundles = readdirSync(join(tree, 'dist'))
    .filter((name) => name.endsWith('.bytecode'))
    .map((name) => name.replace(/\.bytecode$/, ''));
  await onNode({ input: await bytecodeWriter() })`${node} ${NODE_FLAG} - dist ${bundles}`;
}

async function addNode(runtime: string, processor: Processor): Promise<void> {
  const members = ['package/bin/node', 'package/LICENSE'];
  const archive = pathOf(nodeArchive(processor));
  await execa`tar -xzmf ${archive} -C ${runtime} --no-same-owner --transform s,.*/,, ${members}`;
  renameSync(join(runtime, 'LICENSE'), join(runtime, 'LICENSE.node'));
  write(join(runtime, 'node.flag'), `${NODE_FLAG}\n`);
}

function addNtruprime(runtime: string, processor: Processor): void {
  const usr = `.lab/${ntruprimeSet(processor)}/usr`;
  if (!existsSync(usr))
    throw new InputError("the packages need Debian 13's libntruprime, which could not be fetched");
  for (const library of ['libntruprime.so.1', 'librandombytes-kernel.so.1'])
    copyFileSync(`${usr}/lib/${processor.gnu}-linux-gnu/${library}`, join(runtime, library));
  for (const name of ['libntruprime', 'librandombytes']) {
    const documents = `${usr}/share/doc/${name}1`;
    copyFileSync(`${documents}/copyright`, join(runtime, `LICENSE.${name}`));
    write(join(runtime, `changelog.${name}`), gunzipSync(readFileSync(`${documents}/changelog.Debian.gz`)));
  }
}

async function replaceBinaries(modules: string, processor: Processor): Promise<void> {
  for (const { name } of binaryArchives(processorNamed()))
    rmSync(join(modules, name), { recursive: true, force: true });
  for (const archive of binaryArchives(processor)) {
    const place = join(modules, archive.name);
    mkdirSync(place, { recursive: true });
    await execa`tar -xzmf ${pathOf(archive)} -C ${place} --no-same-owner --strip-components=1`;
  }
}

/** scripts/bytecode.ts as plain JavaScript, since tsx cannot run on a Node for another processor. */
async function bytecodeWriter(): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: ['scripts/bytecode.ts'],
    bundle: true,
    platform: 'node',
    write: false,
    logLevel: 'error',
  });
  return outputFiles.map(({ text }) => text).join('');
}
