import type { Console } from '../../src/cli/console.js';
import { Expander } from '../../src/hosts/expand.js';
import { splitTerms } from '../../src/hosts/grammar.js';
import { readHostFile } from '../../src/hosts/host-file.js';
import {
  checkUser,
  flawedWord,
  formatTarget,
  foundAt,
  parseTargetOrWord,
  type Target,
} from '../../src/hosts/target.js';
import { describeError, InputError, located, UsageError } from '../../src/support/errors.js';
import { globMatcher } from '../../src/support/glob.js';
import { printableLine } from '../../src/support/printable.js';
import type { FamilyOptions } from './options.js';

/** pssh words this one error without its own name in front. */
export class UnreadableHostFile extends InputError {}

export function requireHosts(options: FamilyOptions): void {
  if (!options.has('hostFile') && !options.has('host')) throw new UsageError('Hosts not specified.');
}

/** The hosts of the files, then those of `-H`. Repeats are kept. */
export function readTargets(options: FamilyOptions, io: Console): Target[] {
  const expander = new Expander();
  const fromFiles: Target[] = [];
  const skip = (complaint: string): void => void io.stderr.writeLines(`${printableLine(complaint)}\n`);
  const readLine = (line: string, where: string): void => {
    const [hosts = '', user, ...rest] = splitTerms(line.replace(/,\s+/g, ','), '');
    if (rest.length > 0) skip(`Bad line: "${line}". Format should be [user@]host[:port] [user]`);
    else if (user && hosts.includes('@')) skip(`User specified twice in line: "${line}"`);
    else for (const target of targetsOf(hosts, expander, user)) fromFiles.push(foundAt(where, target));
  };
  for (const path of options.all('hostFile')) {
    try {
      readHostFile(path, readLine);
    } catch (error) {
      if (!(error instanceof InputError && error.cause)) throw error;
      throw new UnreadableHostFile(`Could not open hosts file: ${describeError(error.cause)}`);
    }
  }
  const glob = options.last('glob');
  const wanted = glob ? globMatcher(glob) : () => true;
  const named = located('-H', () => options.all('host').flatMap((hosts) => targetsOf(hosts, expander)));
  return [...fromFiles.filter(({ host }) => wanted(host)), ...named];
}

/** To the original, any word is a host. So one that is none, or has no valid range, fails alone. */
function targetsOf(hostlist: string, expander: Expander, user?: string): Target[] {
  const prefix = user === undefined ? '' : `${user}@`;
  return splitTerms(hostlist).flatMap((term) => {
    try {
      return expander.expand(term).map((name) => parseTargetOrWord(prefix + name));
    } catch (error) {
      return flawedWord(prefix + term, error);
    }
  });
}

export function withDefaultUser(targets: readonly Target[], options: FamilyOptions): PsshTarget[] {
  const fallback = options.last('user');
  const user = fallback ? located('-l', () => checkUser(fallback)) : undefined;
  return targets.map((target) => ({
    ...target,
    user: target.user ?? user,
    name: formatTarget(target.user === user ? { ...target, user: undefined } : target),
  }));
}

export interface PsshTarget extends Target {
  /** As reports and files name it: without the user of `-l`. */
  readonly name: string;
}
