import { busyBy } from '../busy-retry.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import type { SecretState } from './authenticate.js';
import { LinkDown } from './link.js';

/**
 * What a failed login means for its host: whether ssh may try after us, and whether we may try again.
 * `greeting` is what came in place of a server's banner, if none did.
 */
export function loginFailure(cause: unknown, greeting: string | undefined, secret: SecretState): unknown {
  if (cause instanceof Handover && secret === 'at stake')
    return new Unreachable(`${cause.message}, but a second login could lock the account`, { denied: true });
  const fault =
    cause instanceof RangeError ? new LinkDown('protocol', 'the server sent a malformed message') : cause;
  if (!(fault instanceof LinkDown)) return fault;
  if (fault.kind === 'protocol' && secret === 'unsent') return new Handover(fault.message);
  if (greeting === undefined) return new Unreachable(fault, { denied: secret === 'at stake' });
  return closedBeforeLogin(fault.kind, busyBy(greeting));
}

export function closedBeforeLogin(kind: LinkDown['kind'], busy: 'said' | 'guessed'): Unreachable {
  const how = kind === 'reset' ? 'read: Connection reset by peer' : 'Connection closed by remote host';
  return new Unreachable(
    { message: `kex_exchange_identification: ${how}`, cause: { kind: 'closed-before-login' } },
    { busy },
  );
}
