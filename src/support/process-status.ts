import { readFileSync } from 'node:fs';
import { quietly } from './errors.js';

export interface ProcessStatus {
  /** The program's name, cut to 15 bytes. */
  readonly name: string;
  readonly parent: number;
  readonly group: number;
  readonly session: number;
  /** Clock ticks since the machine started. */
  readonly startTime: string;
}

/** From Linux's /proc/PID/stat. Undefined once the process has ended, even if nobody has reaped it. */
export function processStatus(pid: number): ProcessStatus | undefined {
  const stat = quietly(() => readFileSync(`/proc/${pid}/stat`, 'latin1'));
  if (stat === undefined) return undefined;
  // The name stands in brackets, and may hold anything.
  const nameEnd = stat.lastIndexOf(')');
  const name = stat.slice(stat.indexOf('(') + 1, nameEnd);
  const fields = stat.slice(nameEnd + 2).split(' ');
  const [state, parent, group, session] = fields;
  const startTime = fields[19];
  if (state === 'Z' || startTime === undefined) return undefined;
  return { name, parent: Number(parent), group: Number(group), session: Number(session), startTime };
}
