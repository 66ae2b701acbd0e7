// Why a host failed, as a value. Code branches on this, and never on the text of a message.

type PlainKind =
  | 'unresolved'
  | 'refused'
  | 'no-route'
  | 'connect-timeout'
  | 'closed-before-login'
  | 'unknown-host-key'
  | 'changed-host-key'
  | 'revoked-host-key'
  | 'too-many-keys'
  | 'link-lost'
  | 'sudo-password'
  /** sudo was given a password, and then would not run the command. */
  | 'sudo-refused'
  | 'no-such-file'
  | 'other';

export type Cause = (
  | { readonly kind: 'denied'; readonly user: string; readonly methods: readonly string[] }
  | { readonly kind: PlainKind }
) & {
  /** The message without the host's own name and port, so that hosts which failed alike share it. */
  readonly brief?: string | undefined;
  /** Where it happened, if not at the host itself. */
  readonly jumpHost?: string | undefined;
};

/** The message is in ssh's words where ssh has some, since scripts match those. */
export interface Failure {
  readonly message: string;
  readonly cause: Cause;
}

export const OTHER_CAUSE: Cause = { kind: 'other' };

/** The login was denied, and the host would take a password. */
export function takesPassword(cause: Cause | null): boolean {
  return passwordMethodsIn(cause).length > 0;
}

export function passwordMethodsIn(cause: Cause | null): string[] {
  const methods = cause?.kind === 'denied' ? cause.methods : [];
  return methods.filter((method) => method === 'password' || method === 'keyboard-interactive');
}
