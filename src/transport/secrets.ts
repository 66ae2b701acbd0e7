/** What a run holds to log in with, for all of its hosts. */
export interface Secrets {
  /** For password logins and encrypted keys alike. */
  readonly password?: string | undefined;
  /** Decrypts keys in place of `password`. Never sent to a host. */
  readonly passphrase?: string | undefined;
}
