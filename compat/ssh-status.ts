import { constants } from 'node:os';
import type { HostResult } from '../src/executor/result.js';

export const SSH_ERROR = 255;

/** The status that an ssh process would have ended with. ssh has only 255 for a remote signal too. */
export function sshStatus({ exitCode, outcome }: HostResult): number {
  if (outcome === 'succeeded') return 0;
  return exitCode ? exitCode % 256 || SSH_ERROR : SSH_ERROR;
}

/** The number of the signal that killed a local child, such as ssh itself. */
export function childSignal({ signal, transport }: HostResult): number | undefined {
  return signal && transport !== 'native' ? constants.signals[signal as NodeJS.Signals] : undefined;
}
