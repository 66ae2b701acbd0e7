// Bundles the commands and the library into dist/, which then needs no node_modules. Each command is one
// CommonJS file, since Node takes longer to load ES modules, or many files, than to start.
import { execFileSync } from 'node:child_process';
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import { TOOLS } from '../compat/commands.js';
import { bundledLiboqs, patchedSsh2 } from './dependency-plugins.js';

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
  },
};

/** Large libraries, each behind a module that the build makes a file of, for all commands to share and load late. */
const LATE: Readonly<Record<string, string>> = {
  execa: 'src/support/execa.ts',
  ssh2: 'src/ssh/ssh2.ts',
  otlp: 'src/server/audit/otlp.ts',
  'liboqs-ml-kem': 'src/ssh/kem/liboqs-ml-kem.ts',
  'liboqs-sntrup': 'src/ssh/kem/liboqs-sntrup.ts',
};

const lateFiles: Plugin = {
  name: 'late-files',
  setup({ onResolve }) {
    onResolve({ filter: /^\..*\.js$/ }, ({ path, resolveDir }) => {
      const source = resolve(resolveDir, path.replace(/\.js$/, '.ts'));
      const name = Object.keys(LATE).find((each) => resolve(LATE[each] ?? '') === source);
      return name === undefined ? undefined : { path: `./${name}.cjs`, external: true };
    });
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
  external: Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).optionalDependencies),
  loader: { '.sh': 'text' },
  metafile: true,
  logLevel: 'warning',
} satisfies BuildOptions;

const CHECK_NODE = 'scripts/check-node.cjs';
const hitsFile = process.env.FANSH_COVERAGE;
const coverage = hitsFile ? [(await import('./coverage/instrument.js')).counting(hitsFile)] : [];

rmSync('dist', { recursive: true, force: true });
const builds = await Promise.all([
  build({
    ...shared,
    plugins: [programs, lateFiles, ...coverage],
    entryPoints: {
      ...Object.fromEntries(Object.entries(TOOLS).map(([module, [name]]) => [name, `program:${module}`])),
      askpass: 'src/transport/openssh/askpass-client.ts',
      'sntrup-worker': 'src/ssh/kem/sntrup-worker.ts',
      'link-worker': 'src/ssh/workers/link-worker.ts',
      'hash-worker': 'src/server/login/hash-worker.ts',
      'file-worker': 'src/server/files/worker.ts',
      'past-greeting': 'src/jobs/copy/past-greeting.ts',
      'ticket-helper': 'src/transport/native/ticket-helper.ts',
      'lookup-helper': 'src/transport/lookup/helper.ts',
    },
  }),
  build({
    ...shared,
    plugins: [lateFiles, ...coverage],
    inject: [CHECK_NODE],
    entryPoints: { index: 'src/index.ts' },
  }),
  build({
    ...shared,
    plugins: coverage,
    inject: [CHECK_NODE],
    target: 'node8',
    entryPoints: { launcher: 'compat/launcher.ts' },
  }),
  build({
    ...shared,
    plugins: [patchedSsh2, bundledLiboqs],
    minifyWhitespace: true,
    lineLimit: 200,
    entryPoints: LATE,
  }),
]);

const compiled = [
  ...Object.values(TOOLS).map(([first]) => first),
  ...Object.keys(LATE).filter((each) => each !== 'otlp'),
].map((name) => `${name}.cjs`);
execFileSync(process.execPath, ['node_modules/.bin/tsx', 'scripts/bytecode.ts', 'dist', ...compiled], {
  stdio: 'inherit',
});

writeFileSync(
  'dist/index.js',
  "import library from './index.cjs';\nexport const { expand, Fleet, fold, run } = library;\n",
);
execFileSync('node_modules/.bin/tsc', ['--project', 'scripts/tsconfig.types.json'], { stdio: 'inherit' });
copyFileSync('src/transport/openssh/askpass.sh', 'dist/askpass.sh');
copyFileSync('src/transport/exec/no-answer.sh', 'dist/no-answer.sh');
copyFileSync('src/transport/openssh/proxy-shell.sh', 'dist/proxy-shell.sh');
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
