// Bundles the commands and the library into dist/, which then needs no node_modules. Each command is one
// CommonJS file, since Node takes longer to load ES modules, or many files, than to start.
import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import { TOOLS } from '../compat/commands.js';

/** Makes a tool's module into a program. */
const programs: Plugin = {
  name: 'programs',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^program:/ }, ({ path }) => ({
      path: path.slice('program:'.length),
      namespace: 'program',
    }));
    onLoad({ filter: /./, namespace: 'program' }, ({ path }) => ({
      resolveDir: '.',
      contents: `import { command } from './${path}';
        import { runCommand } from './src/cli/run-command.ts';
        export const start = (name) => runCommand(command, name);`,
    }));
    onResolve({ filter: /^\.\/(?:ssh2|execa)\.js$/ }, ({ path }) => ({
      path: path.replace('.js', '.cjs'),
      external: true,
    }));
  },
};

// We have our own SFTP and agent clients, and never offer ChaCha20-Poly1305, whose WebAssembly ssh2 loads at once.
const UNUSED_IN_SSH2: Readonly<Record<string, string>> = {
  'SFTP.js': 'exports.SFTP = class {};',
  'agent.js': 'exports.isAgent = () => false;',
  'poly1305.js': 'module.exports = async () => ({ _malloc() {}, cwrap() {} });',
};

const leanSsh2: Plugin = {
  name: 'lean-ssh2',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^crypto$/ }, ({ importer }) =>
      /ssh2\/lib\/protocol\/(?:kex|keyParser|crypto)\.js$/.test(importer)
        ? { path: resolve('src/transport/native/ssh2-crypto.cts') }
        : undefined,
    );
    onLoad({ filter: /ssh2\/lib\/.*(?:SFTP|agent|poly1305)\.js$/ }, ({ path }) => ({
      contents: UNUSED_IN_SSH2[path.replace(/.*\//, '')],
    }));
    // ssh2 does without its compiled parts when it cannot load them.
    onLoad({ filter: /./, namespace: 'absent' }, () => ({ contents: "throw new Error('not bundled');" }));
    onResolve({ filter: /\.node$|^cpu-features$/ }, ({ path }) => ({
      path: path.replace(/.*\//, ''),
      namespace: 'absent',
    }));
  },
};

const shared = {
  outdir: 'dist',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  format: 'cjs',
  platform: 'node',
  target: 'node20',
  supported: { 'dynamic-import': false },
  external: ['koffi'],
  metafile: true,
  logLevel: 'warning',
} satisfies BuildOptions;

rmSync('dist', { recursive: true, force: true });
const builds = await Promise.all([
  build({
    ...shared,
    plugins: [programs],
    entryPoints: {
      ...Object.fromEntries(Object.entries(TOOLS).map(([module, [name]]) => [name, `program:${module}`])),
      index: 'src/index.ts',
      launcher: 'compat/launcher.ts',
      askpass: 'src/transport/openssh/askpass-client.ts',
      'lookup-helper': 'src/transport/lookup/helper.ts',
    },
  }),
  build({
    ...shared,
    plugins: [leanSsh2],
    minifyWhitespace: true,
    lineLimit: 200,
    entryPoints: { ssh2: 'src/transport/native/ssh2.ts', execa: 'src/support/execa.ts' },
  }),
]);

writeFileSync('dist/index.js', "export { expand, Fleet, fold, run } from './index.cjs';\n");
execFileSync('node_modules/.bin/tsc', ['--project', 'scripts/tsconfig.types.json'], { stdio: 'inherit' });
writeFileSync('dist/askpass.cjs', `#!/usr/bin/env node\n${readFileSync('dist/askpass.cjs', 'utf8')}`);
chmodSync('dist/askpass.cjs', 0o755);
copyFileSync('src/jobs/copy/scp-shell.sh', 'dist/scp-shell.sh');
writeFileSync(
  'dist/THIRD-PARTY-LICENSES',
  licensesOf(builds.flatMap(({ metafile }) => Object.keys(metafile.inputs))),
);

function licensesOf(inputs: readonly string[]): string {
  const packages = inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
  return [...new Set(packages)]
    .sort()
    .map((directory) => {
      const { name, version, license } = JSON.parse(readFileSync(`${directory}/package.json`, 'utf8'));
      const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
      return `${name} ${version}\n\n${file ? readFileSync(`${directory}/${file}`, 'utf8') : `License: ${license}\n`}`;
    })
    .join(`\n${'-'.repeat(79)}\n\n`);
}
