import { readFileSync } from 'node:fs';
import { once } from './memo.js';

// As /proc/self/limits and Node's report name them.
const NAMES = {
  descriptors: ['open files', 'open_files'],
  processes: ['processes', 'max_user_processes'],
  addressSpace: ['address space', 'virtual_memory_kbytes'],
  data: ['data size', 'data_seg_size_kbytes'],
} as const;

/** A soft limit of this process, as a count or in bytes. Threads count as processes. */
export function ulimit(resource: keyof typeof NAMES): number {
  const [inProc, inReport] = NAMES[resource];
  try {
    const limits = readFileSync('/proc/self/limits', 'latin1');
    return Number(new RegExp(`^Max ${inProc}\\s+(\\d+)`, 'm').exec(limits)?.[1] ?? Infinity);
  } catch {
    const report = process.report.getReport() as { userLimits?: Record<string, { soft?: number | string }> };
    return Number(report.userLimits?.[inReport]?.soft) || Infinity;
  }
}

/** Each further thread takes 72 MiB of addresses or more, and Node aborts when they run out. */
export const mayStartThreads: () => boolean = once(() => ulimit('addressSpace') === Infinity);
