import { ipFamily } from '../support/ip.js';
import { splitTerms, withSquareBrackets } from './grammar.js';

/** A line of a host file that is not a table. */
export interface SplitLine {
  /** Hosts, a user, and `@cluster`. */
  readonly words: string[];
  readonly tags: string[];
  /** Each `key=value`, with the key in lower case. */
  readonly values: Map<string, string>;
}

const ASSIGNMENT = /(?:^|\s)([\w-]+) ?= ?("[^"]*"|'[^']*'|\S*)/g;
const ANY_NAME = /^[a-z_][\w.-]*$|^\d+[a-z-][\w.-]*$/i;

/** The names that every /etc/hosts has. */
export const NOT_A_MACHINE: RegExp =
  /^(?:localhost\d?(?:\..*)?|broadcasthost|ip6-(?:localhost|loopback|localnet|mcastprefix|all\w+))$/;

export function splitLine(content: string, hasTags: boolean): SplitLine {
  const values = new Map<string, string>();
  const rest = content.replace(ASSIGNMENT, (_, key: string, value: string) => {
    values.set(key.toLowerCase(), value.replace(/^(["'])(.*)\1$/, '$2'));
    return ' ';
  });
  const all = wordsOf(rest, hasTags);
  const isTag = (word: string): boolean => hasTags && /^:[^:]/.test(word);
  return {
    values,
    words: all.filter((word) => !isTag(word)),
    tags: all.filter(isTag).flatMap((word) => word.split(/[:,]/).filter(Boolean)),
  };
}

/** A space beside a comma separates no words. */
function wordsOf(text: string, hasAngleBrackets: boolean): string[] {
  if (!/\s/.test(text)) return [text];
  const bracketed = hasAngleBrackets ? withSquareBrackets(text) : text;
  return splitTerms(bracketed.replace(/\s*,\s*/g, ','), '');
}

export function withoutCluster(words: readonly string[]): string[] {
  return words.filter((word) => !word.startsWith('@'));
}

/** An address and then names, as in /etc/hosts. */
export function isAddressLine([first = '', ...names]: readonly string[], name: RegExp = ANY_NAME): boolean {
  return names.length > 0 && ipFamily(first) !== 0 && names.every((word) => name.test(word));
}
