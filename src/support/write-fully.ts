import { writeSync } from 'node:fs';

/** A short write means that the disk is filling up. Writing the rest brings the error out. */
export function writeFully(fd: number, bytes: Uint8Array, position?: number): void {
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(fd, bytes, done, bytes.length - done, position === undefined ? null : position + done);
  }
}
