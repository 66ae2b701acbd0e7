import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { toBytes } from '../../support/byte-paths.js';
import { type CopyOptions, copyJob } from './copy-job.js';
import { FileError } from './file-system.js';
import { localFiles } from './local-files.js';
import { Pipeline } from './pipeline.js';
import { place } from './placement.js';
import { about, Problem } from './problems.js';
import { closing } from './write-file.js';

/** Sends a file from `offset` on, into the part of it that the host has. Unlike an upload, it writes in place. */
export function resumeJob<T extends Target>(
  source: string,
  destination: string,
  offset: number,
  options: CopyOptions<T>,
): Job<T> {
  return copyJob(options, () => ({
    async bySftp(remote, { signal, onBytes, fileMode }) {
      const local = toBytes(source);
      const written = await about(destination, remote.expandTilde(toBytes(destination)));
      const path = (await place(remote, [{ path: local }], written))[0]?.destination ?? written;
      const ours = await about(local, localFiles.stat(local));
      const theirs = await about(path, remote.stat(path));
      // Less would leave a hole, and more would leave an old end.
      if (theirs.size < offset || theirs.size > ours.size)
        throw new Problem(
          path,
          `it has ${theirs.size} bytes, and the rest fits only from ${offset} to ${ours.size}`,
        );
      const from = await about(local, localFiles.open(local, 'read'));
      await closing(from, async () => {
        const to = await about(path, remote.open(path, 'touch'));
        await closing(to, async () => {
          if (fileMode !== undefined) await to.change({ mode: fileMode });
          await new Pipeline('upload', remote.chunkBytes, signal, onBytes).copy(
            { ...from, read: (at, length) => from.read(offset + at, length) },
            { ...to, write: (at, data) => to.write(offset + at, data) },
            ours.size - offset,
          );
        });
      });
    },
    byScp: () => Promise.reject(new FileError('to resume needs SFTP, which the host lacks')),
  }));
}
