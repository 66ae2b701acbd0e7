import { readFileSync } from 'node:fs';
import { quietly } from './errors.js';

export interface ProcessStatus {
  readonly group: number;
  readonly session: number;
  /** Clock ticks since the machine started. */
  readonly startTime: string;
}

/** From Linux's /proc/PID/stat. Undefined once the process has ended, even if nobody has reaped it. */
export function processStatus(pid: number): ProcessStatus | undefined {
  const stat = quietly(() => readFileSync(`/proc/${pid}/stat`, 'latin1'));
  // The name before these fields may hold anything.
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ') ?? [];
  const [state, , group, session] = fields;
  const startTime = fields[19];
  if (state === 'Z' || startTime === undefined) return undefined;
  return { group: Number(group), session: Number(session), startTime };
}
