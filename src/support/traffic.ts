import { EventEmitter } from 'node:events';

interface TrafficEvents {
  /** A host has its connection. */
  connected: [];
  /** A link has carried another MiB or so. */
  bulk: [];
}

/** Tells a command when to tune V8. The library does not listen, since it does not own its process. */
export const traffic: EventEmitter<TrafficEvents> = new EventEmitter();
