import { afterAll, expect, test, vi } from 'vitest';
import { Store } from '../../src/server/files/store.js';
import { cleanUp, readFiles, scratch } from '../lab/scratch.js';

// The directory's one file is listed many times.
vi.mock('node:fs', async (original) => {
  const fs = await original();
  const readdirSync = (path, how) =>
    how === 'latin1' ? Array(200_001).fill('f') : fs.readdirSync(path, how);
  return { ...fs, readdirSync };
});
afterAll(cleanUp);

test('a directory that is too large to check against the rules is not renamed', () => {
  const root = scratch({ 'd/f': 'x' });
  const rules = [{ name: 'rule', action: 'deny', matcher: { pattern: '*.key' }, operations: ['download'] }];
  const filter = { enabled: true, default_action: 'allow', rules };
  const store = new Store(
    { user: 'ann', filter, root, home: root },
    () => {},
    () => [],
  );
  expect(() => store.rename('d', 'e', false)).toThrow(expect.objectContaining({ code: 'E2BIG' }));
  store.end();
  expect(readFiles(root)).toEqual({ 'd/f': 'x' });
});
