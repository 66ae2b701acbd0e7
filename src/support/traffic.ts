import { EventEmitter } from 'node:events';

/** Emits `bulk` for each MiB or so that a link carries. Only a command may act on that: the library does not own its process. */
export const traffic: EventEmitter<{ bulk: [] }> = new EventEmitter();
