import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import type { Host } from '../../transport/connection.js';
import { type CopyOptions, copyJob } from './copy-job.js';
import { toBytes } from './file-system.js';
import { localFiles } from './local-files.js';
import { place } from './placement.js';
import { escapeForShell, runScp } from './scp.js';
import { localOperand, type Paths } from './sources.js';
import { about, TreeCopy } from './tree-copy.js';

export function uploadJob<T extends Target>(
  pathsFor: (host: Host<T>) => Paths,
  options: CopyOptions<T>,
): Job<T> {
  return copyJob(options, (task) => {
    const { sources, destination } = pathsFor(task);
    return {
      async bySftp(remote, rules) {
        const target = await about(toBytes(destination), remote.expandTilde(toBytes(destination)));
        const items = await place(
          remote,
          sources.map((path) => ({ path: toBytes(path) })),
          target,
        );
        await new TreeCopy(localFiles, remote, rules, false).copy(items);
      },
      async byScp(run) {
        // scp's old protocol does not make the directory that several sources need.
        if (run.withoutSftp && sources.length > 1) {
          await run.connection.run({
            ...run,
            command: [
              'test -d',
              escapeForShell(destination, false),
              '|| mkdir --',
              escapeForShell(destination, false),
            ],
          });
        }
        return runScp({
          ...run,
          operands: (remote) => [...sources.map(localOperand), remote(destination, false)],
        });
      },
    };
  });
}
