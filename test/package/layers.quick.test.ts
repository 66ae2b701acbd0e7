import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

// The diagram in the docs is the specification: a row for each layer, the highest first.
const diagram = /^## Layers.*?```text\n(.*?)```/ms.exec(
  readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8'),
)[1];
const layers = diagram
  .split('\n')
  .map((row) => row.slice(0, 28).match(/\S+(?=\/(?: |$))/g))
  .filter(Boolean);
const CLIENT_ONLY = ['src/transport', 'src/jobs'];
const rowOf = (folder) => layers.findIndex((row) => row.includes(folder));

test('every folder of the source is on a layer', () => {
  const folders = readdirSync(join(ROOT, 'src'), { withFileTypes: true }).filter((entry) =>
    entry.isDirectory(),
  );
  expect(layers.flat().sort()).toEqual(['compat', ...folders.map(({ name }) => `src/${name}`)].sort());
});

test.each([
  ['an import', (path) => `import { x } from '${path}';\n\nx();\n`],
  ['a type import', (path) => `import type { X } from '${path}';\n\nexport type Y = X;\n`],
  ['a late import', (path) => `await import('${path}');\n`],
  ['a re-export', (path) => `export { x } from '${path}';\n`],
])('the lint refuses %s exactly where it goes against the layers', async (_, source) => {
  const probes = layers.flat().flatMap((from) =>
    layers.flat().map((to) => ({
      file: `${from}/to-${to.replace('/', '-')}.ts`,
      text: source(`${from.replace(/[^/]+/g, '..')}/${to}/x.js`),
      allowed:
        from === to || (rowOf(to) > rowOf(from) && !(from === 'src/server' && CLIENT_ONLY.includes(to))),
    })),
  );
  const cwd = scratch({
    '.gitignore': 'dist\n',
    'biome.json': readFileSync(join(ROOT, 'biome.json')),
    ...Object.fromEntries(probes.map(({ file, text }) => [file, text])),
  });
  const biome = join(ROOT, 'node_modules/.bin/biome');
  const { code, stdout } = await run([biome, 'lint', '--reporter=github', '--max-diagnostics=none'], {
    cwd,
    env: { HOME: scratch() },
  });
  const refused = [...stdout.matchAll(/noRestrictedImports,file=([^,]+)/g)].map(([, file]) =>
    file.replace(`${cwd}/`, ''),
  );
  expect([code, refused.sort()]).toEqual([
    1,
    probes.flatMap(({ file, allowed }) => (allowed ? [] : file)).sort(),
  ]);
});

test('no file imports itself by way of others, types included', () => {
  const files = ['src', 'compat'].flatMap((top) =>
    readdirSync(join(ROOT, top), { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => join(top, name)),
  );
  const importsOf = (file) =>
    [...readFileSync(join(ROOT, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)\.js'/g)].map(
      ([, path]) => `${join(dirname(file), path)}.ts`,
    );
  const [seen, circles] = [new Set(), []];
  const visit = (file, way) => {
    if (way.includes(file)) circles.push([...way.slice(way.indexOf(file)), file].join(' -> '));
    if (seen.has(file)) return;
    seen.add(file);
    for (const next of importsOf(file)) visit(next, [...way, file]);
  };
  for (const file of files) visit(file, []);
  expect([seen.size > 300, circles]).toEqual([true, []]);
});
