import { readdirSync } from 'node:fs';
import { InputError } from './errors.js';
import { ulimit } from './ulimit.js';

// For the spool, the agent, the resolver, `ssh -G` and the pipes of a child being started.
const RESERVE = 16;
// To start one program.
const FEWEST = 9;

/** How many hosts can be under way before the process runs out of file descriptors. */
export function affordableHosts(descriptorsPerHost: number): number {
  if (descriptorsPerHost === 0) return Infinity;
  const limit = ulimit('descriptors');
  const open = openDescriptors();
  if (limit < open + FEWEST)
    throw new InputError(
      `the open file limit (ulimit -n) is ${limit}, and even one host needs ${open + FEWEST}`,
    );
  return Math.max(1, Math.floor((limit - open - RESERVE) / descriptorsPerHost));
}

function openDescriptors(): number {
  try {
    return readdirSync('/dev/fd').length;
  } catch {
    return 32;
  }
}
