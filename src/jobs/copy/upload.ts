import { readdirSync } from 'node:fs';
import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { toBytes } from '../../support/byte-paths.js';
import type { Placed } from '../../transport/connection.js';
import { shellOutput } from '../shell-output.js';
import { type CopyOptions, copyJob } from './copy-job.js';
import { FileError } from './file-system.js';
import { remoteInspector } from './inspector.js';
import { localFilesLentBy } from './local-files.js';
import { directoryOf, makeParents, nameOf, place } from './placement.js';
import { about } from './problems.js';
import { escapeForShell, runScp } from './scp.js';
import { SharedReads } from './shared-reads.js';
import { localOperand, type Paths } from './sources.js';
import { TreeCopy } from './tree-copy.js';

export function uploadJob<T extends Target>(
  pathsFor: (host: Placed<T>) => Paths,
  options: CopyOptions<T>,
): Job<T> {
  const reads = new SharedReads();
  const firstSizes = new Map<string, number>();
  return copyJob(options, (task, expand) => {
    const { sources, destination: written } = pathsFor(task);
    return {
      async bySftp(remote, rules, connection) {
        // Asked now, the answer comes with that of the next question.
        remote.allowsTemporary('').catch(() => {});
        const destination = toBytes(await expand(written));
        const target = await about(destination, remote.expandTilde(destination));
        if (options.parents) await makeParents(remote, directoryOf(target, sources.length));
        const items = await place(
          remote,
          sources.map((path) => ({ path: toBytes(path) })),
          target,
        );
        const local = localFilesLentBy(reads.lenderFor(sources.join('\0')));
        await new TreeCopy(local, remote, rules, {
          confine: false,
          firstSizes,
          inspector: remoteInspector(connection, rules.signal),
        }).copy(items);
      },
      async byScp(run) {
        if (options.fileMode !== undefined)
          throw new FileError('to set the mode needs SFTP, which the host lacks');
        const destination = await expand(written);
        if (options.parents)
          await shellOutput(
            run.connection,
            `mkdir -p -- ${escapeForShell(directoryOf(destination, sources.length), false)}`,
            run.signal,
          );
        // scp's old protocol does not make the directory that several sources need.
        if (sources.length > 1 || sources.some((path) => nameOf(path) === '.')) {
          const directory = escapeForShell(destination, false);
          await shellOutput(run.connection, `test -d ${directory} || mkdir -- ${directory}`, run.signal);
        }

        return runScp({
          ...run,
          operands: (remote, old) => [
            ...(old ? sources.flatMap(withoutDot) : sources).map(localOperand),
            remote(destination, false),
          ],
        });
      },
    };
  });
}

/** The old protocol refuses `dir/.`, so scp is given what the directory holds. */
function withoutDot(path: string): string[] {
  const names = nameOf(path) === '.' ? readdirSync(path) : [];
  return names.length > 0 ? names.map((name) => `${path}/${name}`) : [path];
}
