// Each folder here is an area: its mutate.json lists the source files, and its tests must notice a change in them.
import { existsSync, readdirSync, readFileSync } from 'node:fs';

const listOf = (area) => `test/decisions/${area}/mutate.json`;
const { AREA, FILES } = process.env;
const areas = AREA ? [AREA] : readdirSync('test/decisions').filter((area) => existsSync(listOf(area)));
const listed = areas.flatMap((area) => JSON.parse(readFileSync(listOf(area), 'utf8')));

export default {
  testRunner: 'vitest',
  vitest: { configFile: 'test/decisions/vitest.config.ts' },
  mutate: FILES ? FILES.split(' ') : listed,
  ignorePatterns: ['/.lab', '/dist', '/coverage', '/packages'],
  disableTypeChecks: false,
  // Stryker would rewrite this file with an interface that TypeScript 7 does not have. Ours needs no rewriting.
  tsconfigFile: 'none',
  tempDirName: '.lab/stryker',
  cleanTempDir: 'always',
  reporters: ['clear-text', 'json'],
  clearTextReporter: { reportTests: false, logTests: false, allowColor: false },
  jsonReporter: { fileName: `.lab/mutants/${AREA || 'all'}.json` },
  thresholds: { high: 90, low: 90, break: 90 },
  concurrency: Number(process.env.JOBS) || undefined,
};
