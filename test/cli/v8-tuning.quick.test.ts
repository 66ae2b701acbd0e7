import { expect, test } from 'vitest';
import { flagsToOptimiseLess } from '../../src/cli/v8-tuning.js';
import { must } from '../lab/run.js';

test('this Node knows the flags that it gets', async () => {
  const flags = flagsToOptimiseLess(process.versions.v8);
  expect(await must([process.execPath, ...flags, '-p', '"started"'])).toBe('started\n');
});

test('a V8 that nobody has tried gets no flag', () => {
  expect(['11.30.1', '12.4.254', '14.1.146'].flatMap(flagsToOptimiseLess)).toEqual([]);
});
