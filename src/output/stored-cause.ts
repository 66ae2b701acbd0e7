import type { Status } from '../executor/status.js';
import type { Cause } from '../transport/cause.js';
import { notReachedThrough } from '../transport/jump.js';
import { causeIn } from '../transport/openssh/messages.js';

/** An output directory stores a failure as text alone, so its reader finds the cause again. */
export function storedCause({ outcome, error }: Pick<Status, 'outcome' | 'error'>): Cause | null {
  if (error === null) return null;
  if (outcome !== 'unreachable' && outcome !== 'failed') return { kind: 'other' };
  if (/^sudo.*password/.test(error)) return { kind: 'sudo-password' };
  if (/\/.*: No such file or directory$/.test(error)) return { kind: 'no-such-file' };
  const [, jumpHost, message = ''] = /^(?:jump host (\S+): )?(.*)$/s.exec(error) ?? [];
  const [, through, why = ''] = /^ssh: connect to host \S+ port \d+ through (\S+): (.*)/.exec(message) ?? [];
  const cause = through ? notReachedThrough(through, '', 0, why).cause : causeIn(message);
  return outcome === 'unreachable' || cause.kind === 'link-lost' ? { ...cause, jumpHost } : { kind: 'other' };
}
