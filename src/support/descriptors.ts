import { readdirSync, readFileSync } from 'node:fs';

// For the spool, the agent, the resolver, `ssh -G` and the pipes of a child being started.
const RESERVE = 16;

/** How many hosts can be under way before the process runs out of file descriptors. */
export function affordableHosts(descriptorsPerHost: number): number {
  const free = descriptorLimit() - openDescriptors() - RESERVE;
  return descriptorsPerHost > 0 ? Math.max(1, Math.floor(free / descriptorsPerHost)) : Infinity;
}

function descriptorLimit(): number {
  try {
    return Number(
      /^Max open files\s+(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity,
    );
  } catch {
    const report = process.report.getReport() as { userLimits?: { open_files?: { soft?: number | string } } };
    return Number(report.userLimits?.open_files?.soft) || Infinity;
  }
}

function openDescriptors(): number {
  try {
    return readdirSync('/dev/fd').length;
  } catch {
    return 32;
  }
}
