import { join } from 'node:path';

/** A helper that the build put beside the running bundle. */
export function builtFile(
  name:
    | 'askpass.sh'
    | 'no-answer.sh'
    | 'proxy-shell.sh'
    | 'launcher.cjs'
    | `../runtime/${string}`
    | 'lookup-helper.cjs'
    | 'ticket-helper.cjs'
    | 'sntrup-worker.cjs'
    | 'link-worker.cjs'
    | 'hash-worker.cjs'
    | 'file-worker.cjs'
    | 'past-greeting.cjs'
    | 'scp-shell.sh',
): string {
  return join(__dirname, name);
}
