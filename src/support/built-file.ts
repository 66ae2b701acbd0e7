import { join } from 'node:path';

/** A helper that the build put beside the running bundle. */
export function builtFile(
  name:
    | 'askpass.cjs'
    | 'lookup-helper.cjs'
    | 'sntrup-worker.cjs'
    | 'hash-worker.cjs'
    | 'file-worker.cjs'
    | 'scp-shell.sh'
    | '../bin/fansh',
): string {
  return join(__dirname, name);
}
