import { defineConfig } from 'vitest/config';

export default defineConfig({
  plugins: [
    {
      name: 'shell-files',
      transform: (text, path) =>
        path.endsWith('.sh') ? `export default ${JSON.stringify(text)};` : undefined,
    },
  ],
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/lab/setup.ts'],
    // These only end a hang. No test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 3,
  },
});
