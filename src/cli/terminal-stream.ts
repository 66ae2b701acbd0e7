import { write } from 'node:fs';
import { Writable } from 'node:stream';

const AGAIN_MS = 5;

/**
 * Node's own stream stops the whole process while a terminal is paused, and the hosts' connections would time
 * out. It is used only while `isDrawing`, to keep the order with a view that writes to it directly.
 */
export function terminalStream(fd: 1 | 2, isDrawing: () => boolean): Writable {
  const send = (bytes: Buffer, done: (error?: Error | null) => void): void =>
    write(fd, bytes, (error, count) => {
      if (error?.code === 'EAGAIN') setTimeout(send, AGAIN_MS, bytes, done);
      else if (error || count === bytes.length) done(error);
      else send(bytes.subarray(count), done);
    });
  return new Writable({
    writev(entries, done) {
      const bytes = Buffer.concat(entries.map(({ chunk }) => chunk));
      if (!isDrawing()) return send(bytes, done);
      (fd === 1 ? process.stdout : process.stderr).write(bytes);
      done();
    },
  });
}
