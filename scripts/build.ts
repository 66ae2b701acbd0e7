// Bundles the commands and the library into dist/, which then needs no node_modules.
import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build, type Metafile } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
const { metafile } = await build({
  entryPoints: {
    launcher: 'compat/launcher.ts',
    askpass: 'src/transport/openssh/askpass-client.ts',
    'lookup-helper': 'src/transport/lookup/helper.ts',
  },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // ssh2 does without its compiled parts when it cannot load them.
  external: ['*.node', 'cpu-features', 'koffi'],
  banner: {
    js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url),__dirname='';",
  },
  metafile: true,
  logLevel: 'warning',
});

writeFileSync('dist/askpass.js', `#!/usr/bin/env node\n${readFileSync('dist/askpass.js', 'utf8')}`);
chmodSync('dist/askpass.js', 0o755);
copyFileSync('src/jobs/copy/scp-shell.sh', 'dist/scp-shell.sh');
writeFileSync('dist/THIRD-PARTY-LICENSES', bundledLicenses(metafile));

function bundledLicenses({ inputs }: Metafile): string {
  const packages = Object.keys(inputs).flatMap(
    (path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  );
  return [...new Set(packages)]
    .sort()
    .map((directory) => {
      const { name, version, license } = JSON.parse(readFileSync(`${directory}/package.json`, 'utf8'));
      const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
      return `${name} ${version}\n\n${file ? readFileSync(`${directory}/${file}`, 'utf8') : `License: ${license}\n`}`;
    })
    .join(`\n${'-'.repeat(79)}\n\n`);
}
