import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { must, ROOT } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

export const filesIn = (directory, pattern) =>
  readdirSync(directory).flatMap((name) => (pattern.test(name) ? join(directory, name) : []));

/** Runs `make package` without what it depends on: `make test-release` has fetched the parts, and other tests use the build. */
export async function makePackages({ packages = scratch(), home = scratch(), variables = [] } = {}) {
  const make = [
    'make',
    '-s',
    '-o',
    'build',
    '-o',
    'package-parts',
    'package',
    'QUICK=1',
    `PACKAGES=${packages}`,
  ];
  await must([...make, ...variables], { cwd: ROOT, env: { HOME: home, TMPDIR: home } });
  return packages;
}
