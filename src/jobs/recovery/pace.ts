// How soon a host that is not back yet may be tried again. A try that the host holds against us must stay rare.
import { type Cause, passwordMethodsIn } from '../../transport/cause.js';
import { type HostError, Unreachable } from '../../transport/connection.js';

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 2000;

// OpenSSH 9.8 and later add up penalties for an address, which run off in real time, and block it once 15 s are
// owed. A refused login costs 5 s. A connection that tries no login costs 1 s, and a strange host key may take two.
const AFTER_REFUSAL_MS = 6000;
const AFTER_STRANGE_KEY_MS = 3000;

// Three refused passwords often lock an account. So the last try is kept for when the boot is likely to be over.
const MOST_REFUSED_PASSWORDS = 2;
const BEFORE_LAST_PASSWORD_MS = 45_000;

/** No sshd has taken note of such a try. */
const UNNOTICED: readonly Cause['kind'][] = [
  'unresolved',
  'refused',
  'no-route',
  'connect-timeout',
  'closed-before-login',
];
const STRANGE_KEYS: readonly Cause['kind'][] = ['unknown-host-key', 'changed-host-key', 'revoked-host-key'];

/** What systemd, shutdown and admins write into /run/nologin. PAM then refuses the account, and not its password. */
const NOLOGIN_NOTICE = /nologin|\b(?:re)?boot|going down|shut(?:ting )?down|starting up|maintenance/i;

export class Pace {
  #usualMs = FIRST_PAUSE_MS;
  #owedMs = 0;
  #refusedPasswords = 0;

  constructor(private readonly hasPassword: boolean) {}

  nextPauseMs(): number {
    const ms = Math.max(this.#usualMs, this.#owedMs);
    this.#usualMs = Math.min(1.5 * this.#usualMs, LONGEST_PAUSE_MS);
    this.#owedMs = 0;
    return ms;
  }

  /** Takes note of a try that failed. `notices` is what the host said during its login. */
  allowsAnother(error: HostError, notices: string, leftMs: number): boolean {
    const { cause } = error;
    if (!(error instanceof Unreachable) || UNNOTICED.includes(cause.kind)) return true;
    this.#owedMs = STRANGE_KEYS.includes(cause.kind) ? AFTER_STRANGE_KEY_MS : AFTER_REFUSAL_MS;
    if (!this.hasPassword || NOLOGIN_NOTICE.test(notices)) return true;
    // A login sends the password once by each method that takes one.
    const sent = passwordMethodsIn(cause).length;
    if (sent === 0) return true;
    this.#refusedPasswords += sent;
    this.#owedMs = Math.min(BEFORE_LAST_PASSWORD_MS, 0.75 * leftMs);
    return this.#refusedPasswords + sent <= MOST_REFUSED_PASSWORDS;
  }
}
