const MANY_HOSTS = 20_000;

/** V8 lets its heap grow to several times what is in use. With this many hosts, that would be a gigabyte of garbage. */
export async function keepHeapTight(hosts: number): Promise<void> {
  if (hosts > MANY_HOSTS) (await import('node:v8')).setFlagsFromString('--heap-growing-percent=35');
}
