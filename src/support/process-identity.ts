import { existsSync, readFileSync, readlinkSync } from 'node:fs';
import { runHelperNow } from './helper-programs.js';
import { processStatus } from './process-status.js';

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
    const status = processStatus(pid);
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim();
    return status && `${boot} ${readlinkSync('/proc/self/ns/pid')} ${status.startTime}`;
  } catch {
    return undefined;
  }
}
