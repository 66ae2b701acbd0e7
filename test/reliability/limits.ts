import { expect } from 'vitest';
import { run } from '../lab/run.js';

/** Runs with a bounded heap and a bounded share of CPU time, and is killed past either. */
export const capped = (argv, options) =>
  run(['prlimit', '--cpu=40', ...argv], { ...options, env: { NODE_OPTIONS: '--max-old-space-size=700' } });

export const refusal = (message) => ({ stdout: '', stderr: expect.stringContaining(message) });
