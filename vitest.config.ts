import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { flagsToOptimiseLess } from './src/cli/v8-tuning.js';
import { LongFirst } from './test/lab/long-first.js';
import { has } from './test/lab/needs.js';
import { shellFiles } from './test/lab/shell-files.js';
import { SkipReporter } from './test/lab/skip-reporter.js';

// A file named *.quick.test.ts needs no server, no root and no package. One named *.release.test.ts takes many minutes.
const RELEASE_TESTS = 'test/**/*.release.test.ts';
const runsRelease = Boolean(process.env.FANSH_RELEASE_TESTS);
const runsLab = !process.env.FANSH_QUICK_TESTS;
const everyday = runsLab && has('sshd') ? 'test/**/*.test.ts' : 'test/**/*.quick.test.ts';
// A mock stays with its process. The other files share their workers, since starting one costs more than most files do.
const withMocks = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .map((path) => `test/${path}`)
  .filter((path) => path.endsWith('.quick.test.ts') && readFileSync(path, 'utf8').includes('vi.mock('));
const everydayProjects = [
  { name: 'shared', include: [everyday], exclude: [RELEASE_TESTS, ...withMocks], isolate: false },
  { name: 'mocked', include: withMocks },
];
const projects = runsRelease ? [{ name: 'release', include: [RELEASE_TESTS] }] : everydayProjects;
const hitsFile = process.env.FANSH_COVERAGE;
const coverage = hitsFile && (await import('./scripts/coverage/instrument.js'));

export default defineConfig({
  plugins: [
    shellFiles,
    coverage && {
      name: 'counting',
      enforce: 'pre',
      transform: (text, path) =>
        coverage.isSource(path) ? coverage.instrumented(text, path, hitsFile) : undefined,
    },
  ],
  test: {
    projects: projects.map((test) => ({ extends: true, test })),
    // A test runs most code only a few times.
    execArgv: flagsToOptimiseLess(process.versions.v8),
    setupFiles: ['test/lab/setup.ts'],
    reporters: ['default', new SkipReporter(runsLab)],
    sequence: { sequencer: LongFirst },
    // These only end a hang. No test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Many tests spend their time waiting for a server.
    maxWorkers: Math.min(8, 2 * availableParallelism()),
  },
});
