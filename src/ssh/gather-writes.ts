import type { Duplex } from 'node:stream';

/**
 * ssh2 writes each packet in two or three pieces. This joins all that one turn writes, which saves system
 * calls, and keeps a chain of jump hosts from tripling the number of packets at every hop.
 */
export function gatherWrites(stream: Duplex): (bytes: Uint8Array) => void {
  const uncork = (): void => stream.uncork();
  return (bytes) => {
    if (!stream.writable) return;
    if (stream.writableCorked === 0) {
      stream.cork();
      setImmediate(uncork);
    }
    stream.write(bytes);
  };
}
