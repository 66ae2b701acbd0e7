// Rewrites the launchers, man pages and completions, and their lists in package.json.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { register } from 'node:module';
import { basename, dirname } from 'node:path';

register('./shell-files.mjs', import.meta.url);
const { generatedFiles } = await import('./generated-files.js');
const files = await generatedFiles();
for (const [path, text] of files) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text, { mode: path.startsWith('bin/') ? 0o755 : 0o644 });
}

const pathsIn = (directory: string): string[] =>
  [...files.keys()].filter((path) => dirname(path) === directory).sort();
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
manifest.bin = Object.fromEntries(pathsIn('bin').map((path) => [basename(path), path]));
manifest.man = pathsIn('man');
writeFileSync('package.json', `${JSON.stringify(manifest, null, 2)}\n`);
