import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import { afterAll, aroundEach, vi } from 'vitest';
import { onSkip } from './needs.js';
import { cleanUp } from './scratch.js';

const underWay = new AsyncLocalStorage();
aroundEach((runTest, context) => underWay.run(context, runTest));
// Each file makes a storage of its own, and one that stays enabled slows every promise of the worker.
afterAll(() => underWay.disable());
onSkip((why) => {
  if (!underWay.getStore()) throw new Error(`${why}: put describe.runIf(has(...)) around this set-up`);
  underWay.getStore().skip(why);
});

fc.configureGlobal({ seed: 20261220 });
// A worker runs several files, and each gets the lab and the source afresh.
afterAll(() => void vi.resetModules());
afterAll(cleanUp);
// Under `make coverage`. A worker is ended without an exit event.
afterAll(() => globalThis.recordHits?.());
