// A result has its message in ssh's words, which scripts know. A reader gets who, why and what to do.
import { describeFailure } from '../executor/result.js';
import type { Outcome, Report } from '../executor/status.js';
import { printableLine } from '../support/printable.js';
import { type Cause, takesPassword } from '../transport/cause.js';

/** How the user of a command names another login, and trusts a new host. */
export interface Remedies {
  readonly login: string;
  readonly trust: string;
  /** How it gives a password, if it can. */
  readonly password?: string;
}

const FLAG_REMEDIES: Remedies = { login: '-l and -i', trust: 'add --accept-new', password: '--password' };
/** For a command that has no flags for these. */
export const SSH_REMEDIES: Remedies = { login: "ssh's configuration", trust: 'log in once with ssh' };
export const SAVED_HOST_REMEDIES: Remedies = { ...FLAG_REMEDIES, login: 'its user and key' };

const CANNOT_CONNECT = 'Is it up, and does it need a jump host (-J)? --connect-timeout waits longer.';

const ADVICE: Readonly<Partial<Record<Cause['kind'] | Outcome, string>>> = {
  refused: 'Is sshd running there, and on this port (-p)?',
  unresolved: 'Check the spelling. A cluster is written @name, and a file of hosts ^file.',
  'connect-timeout': CANNOT_CONNECT,
  'no-route': CANNOT_CONNECT,
  'closed-before-login': 'It may be overloaded, or bar this address. Try a smaller --parallel.',
  'sudo-password': 'Give it with --password or --password-file.',
  'no-such-file': 'Where a copy lacks its directory, --parents makes it.',
  'timed-out': '--timeout allows more time.',
  skipped: '--failed-to FILE lists such hosts, for another run on ^FILE.',
};

/** Why a host failed, without its own name and port, so that hosts which failed alike share the text. */
export function causeOf(report: Report, remedies: Remedies = FLAG_REMEDIES): string {
  return `${report.outcome === 'unreachable' ? 'unreachable: ' : ''}${reasonOf(report, remedies)}`;
}

/** The same, for a view that shows the outcome in another place. */
export function reasonOf(report: Report, remedies: Remedies = FLAG_REMEDIES): string {
  const { cause } = report;
  const place = cause?.jumpHost ? `at the jump host ${cause.jumpHost}: ` : '';
  const words = (cause && wordingOf(cause, remedies)) ?? describeFailure(report);
  return printableLine(place + words.replace(/\.$/, ''));
}

/** What to try, where the cause does not say. */
export function adviceOn({ cause, outcome }: Report): string | undefined {
  return (cause && ADVICE[cause.kind]) ?? ADVICE[outcome];
}

function wordingOf(cause: Cause, remedies: Remedies): string | undefined {
  const { jumpHost } = cause;
  switch (cause.kind) {
    case 'denied': {
      const orPassword = takesPassword(cause) && remedies.password ? `, or give ${remedies.password}` : '';
      const remedy = jumpHost ? 'the user and key for it' : remedies.login + orPassword;
      return `Permission denied for user ${cause.user} (it takes ${cause.methods.join(', ')}); check ${remedy}`;
    }
    case 'too-many-keys':
      return 'it gave up before the right key was tried; name that with -i and --ssh-option IdentitiesOnly=yes';
    case 'revoked-host-key':
      return 'its host key is revoked; do not trust it until it has a new one';
    case 'changed-host-key':
      return 'its host key has changed; if you know why, remove the old one with ssh-keygen -R';
    case 'unknown-host-key':
      return `its host key is unknown; to trust it, ${jumpHost ? `run fansh ping --accept-new ${jumpHost}` : remedies.trust}`;
    case 'closed-before-login':
      return 'it closed the connection before any login';
    case 'unresolved':
      return `Could not resolve the name: ${cause.brief}`;
    default:
      return cause.brief;
  }
}
