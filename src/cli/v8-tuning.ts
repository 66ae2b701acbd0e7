// V8 takes no stored bytecode once a flag has changed, so each of these waits until it is needed.
import { traffic } from '../support/traffic.js';

const MANY_HOSTS = 20_000;
const SMALL_HEAP_BYTES = 24 * 1024 * 1024;
// By either of these, start-up is over and the run is not about to end.
const WARM_UP_MS = 250;
const WARM_UP_HOSTS = 8;
const V8_OF_NODE_20 = '11.3.';
const V8_OF_NODE_24 = '13.6.';

async function setFlag(flag: string): Promise<void> {
  const v8 = await import('node:v8');
  v8.setFlagsFromString(flag);
}

/** V8 lets its heap grow to several times what is in use. With this many hosts, that would be a gigabyte of garbage. */
export async function keepHeapTight(hosts: number): Promise<void> {
  if (hosts > MANY_HOSTS) await setFlag('--heap-growing-percent=10');
}

/** V8 counts used buffers against a small heap's limit, and would then collect all of it ten times a second during a transfer. */
export function keepHeapRoomy(): Promise<void> {
  return setFlag('--heap-growing-percent=400');
}

/**
 * V8 spends up to a sixth of a run on 200 hosts optimising code that is never hot enough to repay it.
 * These flags differ between its versions, and it complains on stderr of one that it does not know.
 */
export function flagsToOptimiseLess(v8Version: string): string[] {
  if (v8Version.startsWith(V8_OF_NODE_20))
    return ['--interrupt-budget=1000000', '--max-bytecode-size-for-early-opt=0'];
  if (v8Version.startsWith(V8_OF_NODE_24))
    return ['--invocation-count-for-maglev=10000', '--invocation-count-for-turbofan=50000'];
  return [];
}

async function optimiseLess(): Promise<void> {
  for (const flag of flagsToOptimiseLess(process.versions.v8)) await setFlag(flag);
}

async function expectBulkData(): Promise<void> {
  // Another thread would free used buffers late, while as many new ones pile up.
  await setFlag('--no-concurrent-array-buffer-sweeping');
  // A large heap has room for the buffers already.
  if (process.memoryUsage().heapUsed < SMALL_HEAP_BYTES) await keepHeapRoomy();
}

/** For a command that makes one run and ends. */
export function tuneForOneRun(): void {
  setTimeout(optimiseLess, WARM_UP_MS).unref();
  let hosts = 0;
  traffic.on('connected', () => {
    hosts += 1;
    if (hosts === WARM_UP_HOSTS) void optimiseLess();
  });
  traffic.once('bulk', expectBulkData);
}
