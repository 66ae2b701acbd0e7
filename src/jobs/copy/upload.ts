import { readdirSync } from 'node:fs';
import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import type { Host } from '../../transport/connection.js';
import { remoteAclProbe } from './acl-probe.js';
import { type CopyOptions, copyJob } from './copy-job.js';
import { toBytes } from './file-system.js';
import { localFiles } from './local-files.js';
import { nameOf, place } from './placement.js';
import { escapeForShell, runScp } from './scp.js';
import { shellOutput } from './shell-output.js';
import { localOperand, type Paths } from './sources.js';
import { about, TreeCopy } from './tree-copy.js';

export function uploadJob<T extends Target>(
  pathsFor: (host: Host<T>) => Paths,
  options: CopyOptions<T>,
): Job<T> {
  return copyJob(options, (task) => {
    const { sources, destination } = pathsFor(task);
    return {
      async bySftp(remote, rules, connection) {
        const target = await about(toBytes(destination), remote.expandTilde(toBytes(destination)));
        const items = await place(
          remote,
          sources.map((path) => ({ path: toBytes(path) })),
          target,
        );
        await new TreeCopy(localFiles, remote, rules, {
          confine: false,
          mayHaveAcl: remoteAclProbe(connection, rules.signal),
        }).copy(items);
      },
      async byScp(run) {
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

/** The old protocol refuses `dir/.`, so it is given what the directory holds. */
function withoutDot(path: string): string[] {
  const names = nameOf(path) === '.' ? readdirSync(path) : [];
  return names.length > 0 ? names.map((name) => `${path}/${name}`) : [path];
}
