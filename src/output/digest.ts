import { createHash } from 'node:crypto';
import type { Spool } from './spool.js';

/** Equal for spools with equal contents. */
export function digestOf(spool: Spool): string {
  if (spool.size === 0) return '-';
  const hash = createHash('sha256');
  for (const chunk of spool.read()) hash.update(chunk);
  return hash.digest('base64');
}
