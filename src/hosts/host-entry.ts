import { localUser } from '../support/local-user.js';
import { checkUser, parsePort } from './target.js';

/** What one line or row of a host file says. */
export interface HostEntry {
  /** Hostlists, or whatever else the command takes for hosts. */
  readonly terms: readonly string[];
  readonly tags: readonly string[];
  readonly user?: string | undefined;
  readonly port?: number | undefined;
  /** Where to connect, if the term is only a name for that. */
  readonly address?: string | undefined;
  /** Other names of the same machine. */
  readonly aliases?: readonly string[] | undefined;
  /** The cells that a table's row fills under a heading, exactly as written. Throws if a cell cannot be read. */
  readonly cellsUnder?: ((heading: string) => string[]) | undefined;
  /** `file:line` */
  readonly where?: string | undefined;
}

/** An empty value is none. A spreadsheet may write a port as `22.0`. */
export function loginOf(
  user: string | undefined,
  port: string | undefined,
): Pick<HostEntry, 'user' | 'port'> {
  return {
    user: user ? checkUser(user) : undefined,
    port: port ? parsePort(port.replace(/[.,]0+$/, '')) : undefined,
  };
}

const USUAL_ACCOUNTS =
  /^(?:root|admin|administrator|deploy|ubuntu|ec2-user|centos|debian|azureuser|vagrant|ansible)$/;

export function isUsualAccount(word: string): boolean {
  return USUAL_ACCOUNTS.test(word) || word === localUser().name;
}

/** Few users and no headings have a digit or a dot. */
export function looksLikeMachine(word: string): boolean {
  return /[\d.]/.test(word);
}
