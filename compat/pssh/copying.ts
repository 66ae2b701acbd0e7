import type { Option } from '../../src/cli/options.js';
import type { Paths } from '../../src/jobs/copy/sources.js';
import { UsageError } from '../../src/support/errors.js';

export const RECURSIVE = {
  short: 'r',
  long: 'recursive',
  help: 'copy whole directories',
  variable: 'PSSH_RECURSIVE',
} as const satisfies Option;

export const DOWNLOAD = {
  long: 'download',
  help: 'fetch: the sources are remote, and the last operand a local directory',
  detail: 'Each host gets a directory in it, named `host` or `host:port`.',
} as const satisfies Option;

export const HOW_FILES_ARE_WRITTEN =
  'A file is written beside its destination and renamed once complete, so a full disk, a timeout or Ctrl-C leaves the old one whole. A replaced file keeps its mode and owner, and a symbolic link at the destination is followed. Where renaming cannot do that, the file is written in place. So is an upload to a host that has no SFTP server, which is left to `scp`. So is a file that has no room for a second copy, if the free space and the old file together are known to hold it; a line on standard error then says so.';

export function readPaths(operands: readonly string[], last: 'Remote' | 'Local'): Paths {
  const destination = operands.at(-1);
  if (destination === undefined) throw new UsageError('Paths not specified.');
  if (operands.length < 2) throw new UsageError(`${last} path not specified.`);
  return { sources: operands.slice(0, -1), destination };
}
