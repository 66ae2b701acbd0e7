import type { Duplex } from 'node:stream';

/** `done` is called once the bytes have been written, or cannot be. */
export type Write = (bytes: Uint8Array, done?: () => void) => void;

/**
 * Joins all that one turn writes, which saves system calls. ssh2 writes a packet in two or three pieces, so it also
 * keeps a chain of jump hosts from tripling the number of packets at every hop.
 */
export function gatherWrites(stream: Duplex): Write {
  const uncork = (): void => stream.uncork();
  return (bytes, done) => {
    if (!stream.writable) return done?.();
    if (stream.writableCorked === 0) {
      stream.cork();
      setImmediate(uncork);
    }
    stream.write(bytes, done);
  };
}
