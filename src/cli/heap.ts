const MANY_HOSTS = 20_000;
const SMALL_HEAP_BYTES = 24 * 1024 * 1024;

/** V8 lets its heap grow to several times what is in use. With this many hosts, that would be a gigabyte of garbage. */
export async function keepHeapTight(hosts: number): Promise<void> {
  if (hosts > MANY_HOSTS) (await import('node:v8')).setFlagsFromString('--heap-growing-percent=10');
}

/** V8 counts used buffers against a small heap's limit, and would then collect all of it ten times a second during a transfer. */
export async function keepHeapRoomy(): Promise<void> {
  (await import('node:v8')).setFlagsFromString('--heap-growing-percent=400');
}

/** A large heap has room for the buffers already. */
export async function keepSmallHeapRoomy(): Promise<void> {
  if (process.memoryUsage().heapUsed < SMALL_HEAP_BYTES) await keepHeapRoomy();
}
