import { existsSync, readFileSync, readlinkSync } from 'node:fs';
import { runHelperNow } from './helper-programs.js';

/** A text that no other process will have, though it gets the same number. Undefined once the process has ended. */
export function identifyProcess(pid: number): string | undefined {
  try {
    if (!existsSync('/proc/self/stat'))
      return (
        runHelperNow('ps', ['-o', 'lstart=', '-p', String(pid)], {
          PATH: process.env.PATH,
          TZ: 'UTC',
        }).stdout.trim() || undefined
      );
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    // The name before these may hold anything.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const [state, startedAt] = [fields[0], fields[19]];
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim();
    return state === 'Z' ? undefined : `${boot} ${readlinkSync('/proc/self/ns/pid')} ${startedAt}`;
  } catch {
    return undefined;
  }
}
