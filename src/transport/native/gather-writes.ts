import type { Duplex } from 'node:stream';

/**
 * ssh2 writes each packet in two or three pieces. This joins all that one tick writes, which saves system
 * calls, and keeps a chain of jump hosts from tripling the number of packets at every hop.
 */
export function gatherWrites(stream: Duplex): Duplex {
  const write = stream.write.bind(stream);
  const uncork = stream.uncork.bind(stream);
  stream._writev ??= (pieces, done) =>
    stream._write(Buffer.concat(pieces.map(({ chunk }) => chunk)), 'binary', done);
  stream.write = (data: Uint8Array | string): boolean => {
    if (stream.writableCorked === 0) {
      stream.cork();
      process.nextTick(uncork);
    }
    return write(data);
  };
  return stream;
}
