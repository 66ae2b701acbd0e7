import { accessSync, closeSync, constants, existsSync, openSync, realpathSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import type { Sink } from '../executor/sink.js';
import { aboutFile } from '../support/errors.js';
import { makeDirectory } from '../support/make-directory.js';
import { remember } from '../support/memo.js';
import { writeFully } from '../support/write-fully.js';
import type { StreamName } from '../transport/connection.js';

/**
 * Writes each host's stdout and stderr to files of its own, one name for each target. A silent host gets
 * no new file, but an old one is emptied. If both directories are the same, so is the file.
 */
export function hostFiles(
  directories: Readonly<Record<StreamName, string | undefined>>,
  names: readonly string[],
  append: boolean,
): Sink[] {
  const streamsByDirectory = new Map<string, { directory: string; streams: StreamName[] }>();
  for (const stream of ['stdout', 'stderr'] as const) {
    const directory = directories[stream];
    if (!directory || directory === devNull) continue;
    makeDirectory(directory);
    remember(streamsByDirectory, realpathSync(directory), () => ({ directory, streams: [] })).streams.push(
      stream,
    );
  }
  return [...streamsByDirectory.values()].map(({ directory, streams }) =>
    filesIn(directory, streams, names, append),
  );
}

function filesIn(
  directory: string,
  streams: readonly StreamName[],
  names: readonly string[],
  append: boolean,
): Sink {
  return {
    descriptors: 1,
    open({ index, target }) {
      if (target.flaw) return {};
      const path = join(directory, names[index] ?? '');
      const open = (): number => aboutFile(path, () => openSync(path, append ? 'a' : 'w'));
      let fd = existsSync(path) ? open() : undefined;
      if (fd === undefined) aboutFile(directory, () => accessSync(directory, constants.W_OK));
      return {
        write(stream, chunk) {
          if (!streams.includes(stream)) return;
          fd ??= open();
          aboutFile(path, () => writeFully(fd ?? -1, chunk));
        },
        flush() {
          // NFS and quotas report a failed write only now.
          aboutFile(path, () => fd !== undefined && closeSync(fd));
        },
      };
    },
  };
}
