import { runHelper } from './helper-programs.js';
import { printableLine } from './printable.js';

const PATIENCE_MS = 5000;

export async function logToSyslog(tag: string, message: string): Promise<void> {
  const { ok, stderr } = await runHelper('logger', ['-t', tag, '--', printableLine(message)], {
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!ok) throw new Error(printableLine(stderr));
}
