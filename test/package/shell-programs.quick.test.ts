import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { oneLine } from '../../src/support/shell-program.js';
import { must, ROOT } from '../lab/run.js';

const programs = ['src', 'compat'].flatMap((top) =>
  readdirSync(join(ROOT, top), { recursive: true })
    .filter((name) => name.endsWith('.sh'))
    .map((name) => join(top, name)),
);

/** bash prints a function from its syntax tree, so two texts that mean the same print alike. */
const parsed = async (text) =>
  (await must(['bash'], { input: `f() {\n${text}\n}\ndeclare -f f` })).replace(/;?\s+/g, ' ');

test.each(programs)('%s means the same on one line', async (path) => {
  const text = readFileSync(join(ROOT, path), 'utf8');
  expect([oneLine(text).includes('\n'), await parsed(oneLine(text))]).toEqual([false, await parsed(text)]);
});
