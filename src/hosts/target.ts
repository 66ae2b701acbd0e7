import { isIPv6 } from 'node:net';
import { InputError, quoted } from '../support/errors.js';
import { MAX_NAME_LENGTH } from '../support/limits.js';
import { isUndecoded, NOT_DECODED } from '../support/text-file.js';

export interface Target {
  readonly host: string;
  readonly user?: string | undefined;
  readonly port?: number | undefined;
  /** Why `host` is no host, but a word that only stands in a legacy command's report. Such a `host` must never be contacted. */
  readonly flaw?: string | undefined;
}

export class TooManyHosts extends InputError {}

// Names become file names and ssh arguments, and ssh may put them into a ProxyCommand.
const HOST_NAME = /^\w[\w.+=-]{0,254}$/;
const USER_NAME = /^[\p{L}\p{N}_](?:\\?[\p{L}\p{M}\p{N}_.@+=%#:-]| [\p{L}\p{N}_])*\$?$/u;

/** Reads `[user@]host[:port]`, where the host may be an IPv6 address, in brackets if a port follows. */
export function parseTarget(text: string): Target {
  if (HOST_NAME.test(text)) return { host: text };
  if (text.length > MAX_NAME_LENGTH) throw new InputError(`${quoted(text)} is not a valid host name`);
  const at = text.lastIndexOf('@');
  const user = at < 0 ? undefined : checkUser(text.slice(0, at));
  const address = text.slice(at + 1);
  const parts = /^\[(.*:.*)\](?::(.*))?$/s.exec(address) ?? /^([^:]*):([^:]*)$/.exec(address);
  const port = parts?.[2] === undefined ? undefined : parsePort(parts[2]);
  return { host: checkHost(parts?.[1] ?? address), user, port };
}

/** For the legacy commands, in which a word that is no host fails alone. */
export function parseTargetOrWord(text: string): Target {
  try {
    return parseTarget(text);
  } catch (error) {
    return flawedWord(text, error);
  }
}

/** The word is made fit for one field of a report. */
export function flawedWord(text: string, error: unknown): Target {
  if (!(error instanceof InputError) || error instanceof TooManyHosts) throw error;
  return { host: text.slice(0, MAX_NAME_LENGTH).replace(/[\p{C}\s]/gu, '?'), flaw: error.message };
}

/** Adds to a word's flaw the file and line that it came from. */
export function foundAt<T extends Target>(where: string, target: T): T {
  return target.flaw === undefined ? target : { ...target, flaw: `${where}: ${target.flaw}` };
}

export function checkHost(host: string): string {
  if (HOST_NAME.test(host) || (host.length < 100 && isIPv6(host))) return host;
  throw invalid(host, 'host name');
}

export function checkUser(user: string): string {
  if (user.length < 256 && USER_NAME.test(user)) return user;
  throw invalid(user, 'user name');
}

function invalid(text: string, what: string): InputError {
  return new InputError(
    `${quoted(text)} is not a valid ${what}${isUndecoded(text) ? `: ${NOT_DECODED}` : ''}`,
  );
}

export function parsePort(text: string): number {
  const port = /^\d{1,5}$/.test(text) ? Number(text) : 0;
  if (port >= 1 && port <= 65535) return port;
  throw new InputError(`${quoted(text)} is not a port between 1 and 65535`);
}

export function formatTarget({ host, user, port }: Target): string {
  const address = port === undefined ? host : `${bracketed(host)}:${port}`;
  return user === undefined ? address : `${user}@${address}`;
}

/** The host as it must be written before a colon. */
export function bracketed(host: string): string {
  return host.includes(':') ? `[${host}]` : host;
}

/** Names that are safe as one file each: a repeated name gets `.1`, `.2` and so on. */
export function distinctNames(names: readonly string[], separator = '.'): string[] {
  const taken = new Set(names);
  const lastSuffix = new Map<string, number>();
  return names.map((name) => {
    let suffix = lastSuffix.get(name);
    if (suffix === undefined) {
      lastSuffix.set(name, 0);
      return name;
    }
    do suffix++;
    while (taken.has(`${name}${separator}${suffix}`));
    lastSuffix.set(name, suffix);
    taken.add(`${name}${separator}${suffix}`);
    return `${name}${separator}${suffix}`;
  });
}
