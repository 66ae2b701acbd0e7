import { printableLine } from './printable.js';
import { capture } from './programs.js';

const PATIENCE_MS = 5000;

export async function logToSyslog(tag: string, message: string): Promise<void> {
  const { ok, stderr } = await capture('logger', ['-t', tag, '--', printableLine(message)], {
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!ok) throw new Error(printableLine(stderr));
}
