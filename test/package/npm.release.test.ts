import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startLab } from '../lab/lab.js';
import { lines, must, ROOT, SYSTEM_PATH } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

// A copy of the sources, since packing and installing rebuild dist/ while other tests are running it.
const checkout = scratch();
const env = { HOME: scratch(), PATH: `${SYSTEM_PATH}:${process.env.PATH}` };
let lab;

beforeAll(async () => {
  const left = ['node_modules', 'dist', '.git', '.lab', 'packages'];
  for (const name of readdirSync(ROOT).filter((entry) => !left.includes(entry))) {
    cpSync(join(ROOT, name), join(checkout, name), { recursive: true, preserveTimestamps: true });
  }
  // An install from git would unpack these too, for most of its time. The build does not use them.
  const manifest = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'));
  for (const name of Object.keys(manifest.devDependencies))
    if (/biome|vitest|stryker|istanbul|fast-check/.test(name)) delete manifest.devDependencies[name];
  writeFileSync(join(checkout, 'package.json'), JSON.stringify(manifest));
  symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'));
  lab = await startLab({ transport: 'native' });
});

let tarball;
async function packed() {
  tarball ??= lines(await must(['npm', 'pack', '--silent'], { cwd: checkout, env })).at(-1);
  return join(checkout, tarball);
}

test('the packed package runs when installed with --ignore-scripts and without its optional parts', async () => {
  const prefix = scratch();
  const flags = ['--offline', '--ignore-scripts', '--omit=optional'];
  await must(['npm', 'install', '-g', '--prefix', prefix, ...flags, await packed()], { env });
  expect((await lab.run([join(prefix, 'bin/pdsh'), '-w', 'a', 'echo installed'])).stdout).toBe(
    'a: installed\n',
  );
  expect(existsSync(join(prefix, 'lib/node_modules/fansh/man/pdsh.1'))).toBe(true);
});

describe('an install from a git URL builds itself', () => {
  const repository = scratch();
  beforeAll(async () => {
    const places = [`--git-dir=${repository}`, `--work-tree=${checkout}`];
    const git = (...args) => must(['git', '-c', 'core.compression=0', ...places, ...args], { cwd: checkout });
    await must(['git', 'init', '--bare', repository]);
    await git('add', '--', '.', ':!node_modules', ':!test');
    await git('-c', 'user.name=test', '-c', 'user.email=test@localhost', 'commit', '--message=test');
  });
  // The packages come from npm's cache, which `npm ci` has filled. With no compiler, as on most head nodes, npm passes
  // over ssh2's optional binaries, which we do not use.
  const own = {
    ...process.env,
    PATH: env.PATH,
    npm_config_offline: 'true',
    npm_config_audit: 'false',
    CC: 'false',
    CXX: 'false',
  };
  const install = (cwd, ...flags) =>
    must(['npm', 'install', ...flags, `git+file://${repository}`], { env: own, cwd });

  test('globally, with its optional parts', async () => {
    const prefix = scratch();
    await install(prefix, '-g', '--prefix', prefix);
    expect((await lab.run([join(prefix, 'bin/pdsh'), '-w', 'a', 'echo installed'])).stdout).toBe(
      'a: installed\n',
    );
    await must(['node', '-e', 'require("koffi"), require("libsql")'], {
      cwd: join(prefix, 'lib/node_modules/fansh'),
    });
  });

  test('into a project', async () => {
    const cwd = scratch({ 'package.json': '{}' });
    await install(cwd);
    const program = 'require("fansh").run("a", "echo ran").then(([{ stdout }]) => console.log(stdout))';
    expect((await lab.run(['node', '-e', program], { cwd })).stdout).toBe('ran\n\n');
  });
});
