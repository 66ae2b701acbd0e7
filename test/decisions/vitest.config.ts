// The tests that `make mutate` runs against each mutant. `make test` runs them too.
import { defineConfig } from 'vitest/config';
import { shellFiles } from '../lab/shell-files.js';

export default defineConfig({
  plugins: [shellFiles],
  test: {
    include: [`test/decisions/${process.env.AREA || '*'}/*.quick.test.ts`],
    // A test that a busy machine slows down must not count as having noticed a mutant.
    testTimeout: 120_000,
  },
});
