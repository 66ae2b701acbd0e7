import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../lab/run.js';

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

const files = ['src', 'compat'].flatMap((top) =>
  readdirSync(join(ROOT, top), { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join(top, name)),
);
const folderOf = (file) => (file.startsWith('compat/') ? 'compat' : file.split('/', 2).join('/'));

function importsIn(text, file) {
  const found = text.matchAll(/(?:from |import[ (]|require\()\s*'(\.[^']+)\.js'/g);
  return [...found].map(([, path]) => `${join(dirname(file), path)}.ts`);
}
const importsOf = (file) => importsIn(readFileSync(join(ROOT, file), 'utf8'), file);

function mayImport(file, imported) {
  const [from, to] = [folderOf(file), folderOf(imported)];
  if (from === 'src/server' && CLIENT_ONLY.includes(to)) return false;
  return from === to || rowOf(to) > rowOf(from);
}

test('imports, type imports, late imports and re-exports are all found', () => {
  const text = `import { x } from './a.js'; import type { X } from './b.js'; await import('./c.js');
    export { x } from '../d.js'; require('./e.js'); import './f.js';`;
  expect(importsIn(text, 'x/y.ts')).toEqual(['x/a.ts', 'x/b.ts', 'x/c.ts', 'd.ts', 'x/e.ts', 'x/f.ts']);
});

test.each([
  ['src/hosts/a.ts', 'src/support/b.ts', true],
  ['src/support/a.ts', 'src/hosts/b.ts', false],
  ['src/hosts/a.ts', 'src/ssh/b.ts', false],
  ['src/server/a.ts', 'src/jobs/b.ts', false],
  ['src/fansh/a.ts', 'src/index.ts', false],
  ['src/fansh/a.ts', 'compat/b.ts', false],
])('may %s import %s: %s', (file, imported, isAllowed) => {
  expect(mayImport(file, imported)).toBe(isAllowed);
});

test('a folder imports only from the rows below its own', () => {
  const wrong = files.flatMap((file) =>
    importsOf(file).flatMap((imported) => (mayImport(file, imported) ? [] : `${file} -> ${imported}`)),
  );
  expect(wrong).toEqual([]);
});

test('only the base fleet calls the executor', () => {
  const callers = files.filter((file) => importsOf(file).includes('src/executor/execute.ts'));
  expect(callers).toEqual(['src/fleet/base-fleet.ts']);
});

test('no file imports itself by way of others, types included', () => {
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
