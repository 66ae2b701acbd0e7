// Reads the cause of a failure from OpenSSH's wording. Servers, proxies and engines pass that wording on too.
import type { Cause, Failure } from '../cause.js';

const KINDS = [
  [/Too many authentication failures/, 'too-many-keys'],
  [/revoked/i, 'revoked-host-key'],
  [/identification has changed/, 'changed-host-key'],
  [/^Host key verification failed|host key is known/, 'unknown-host-key'],
  [/^(?:kex|ssh)_exchange_identification: /, 'closed-before-login'],
  [/closed by remote host|not responding/, 'link-lost'],
] as const;

const HOST_AND_PORT =
  / (?:by|to|from|with) \S+ port \d+|(?<=^Connection) to \S+(?= closed)|(?<=^Timeout, server) \S+/g;

export function causeIn(message: string): Cause {
  const [, user, methods = ''] = /^(.+)@\S+: Permission denied \((.*)\)/.exec(message) ?? [];
  if (user !== undefined) return { kind: 'denied', user, methods: methods.split(',') };
  const unresolved = /^ssh: Could not resolve hostname \S+: (.*)/.exec(message)?.[1];
  if (unresolved !== undefined) return { kind: 'unresolved', brief: unresolved };
  const kind = KINDS.find(([pattern]) => pattern.test(message))?.[1] ?? connectFailureIn(message);
  const brief = message.replace(/^ssh: connect to host \S+ port \d+: /, '').replace(HOST_AND_PORT, '');
  return { kind, brief };
}

/** From the C library's wording, which ssh and sshd repeat. */
export function connectFailureIn(message: string): 'refused' | 'connect-timeout' | 'no-route' | 'other' {
  if (message.includes('Connection refused')) return 'refused';
  if (message.includes('timed out')) return 'connect-timeout';
  return /No route|is unreachable/.test(message) ? 'no-route' : 'other';
}

/** A failure that another program has told us of. */
export function reported(message: string): Failure {
  return { message, cause: causeIn(message) };
}
