import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

test('the demo runs, and cleans up', async () => {
  const TMPDIR = scratch();
  const { code, stdout } = await run(['node_modules/.bin/tsx', '--no-cache', 'test/lab/demo.ts'], {
    cwd: ROOT,
    env: { TMPDIR },
  });
  expect([code, stdout]).toEqual([0, expect.stringContaining('web13 (1), against the majority')]);
  expect(readdirSync(TMPDIR).filter((name) => !name.startsWith('tsx-'))).toEqual([]);
});
