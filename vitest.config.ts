import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { LongFirst } from './test/lab/long-first.js';
import { has } from './test/lab/needs.js';
import { SkipReporter } from './test/lab/skip-reporter.js';

// A file named *.quick.test.ts needs no server, no root and no package.
const runsLab = !process.env.FANSH_QUICK_TESTS;
const hitsFile = process.env.FANSH_COVERAGE;
const coverage = hitsFile && (await import('./scripts/coverage/instrument.js'));

export default defineConfig({
  plugins: [
    {
      name: 'shell-files',
      transform: (text, path) =>
        path.endsWith('.sh') ? `export default ${JSON.stringify(text)};` : undefined,
    },
    coverage && {
      name: 'counting',
      enforce: 'pre',
      transform: (text, path) =>
        coverage.isSource(path) ? coverage.instrumented(text, path, hitsFile) : undefined,
    },
  ],
  test: {
    include: [runsLab && has('sshd') ? 'test/**/*.test.ts' : 'test/**/*.quick.test.ts'],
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
