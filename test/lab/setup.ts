import fc from 'fast-check';
import { afterAll } from 'vitest';
import { cleanUp, SANDBOXED } from './scratch.js';

if (process.env.CI && !SANDBOXED)
  throw new Error('CI must run every test, which takes test/lab/sandbox.sh as root');

fc.configureGlobal({ seed: 20261220 });
afterAll(cleanUp);
