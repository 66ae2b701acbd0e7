import { InputError, quoted } from '../support/errors.js';
import { MAX_HOSTS, MAX_NAME_LENGTH } from '../support/limits.js';
import {
  type Dialect,
  type Pattern,
  parsePattern,
  type Range,
  STANDARD,
  splitTerms,
  withoutScheme,
} from './grammar.js';
import { Combination, matchesNothing, operationsOf } from './operators.js';
import { TooManyHosts } from './target.js';

// Enough to list a million numbers in one bracket.
const LONGEST_TERM = 8 * 1024 * 1024;

/** Expands hostlists, and keeps their total within the limit of one run. */
export class Expander {
  #total = 0;

  constructor(readonly dialect: Dialect = STANDARD) {}

  /** The names of a hostlist in written order, with repeats. They are counted before any is made. */
  expand(hostlist: string): string[] {
    const terms = splitTerms(hostlist, this.dialect.separators).map(withoutScheme);
    if (!hostlist.includes('[') && !hostlist.includes(']')) {
      this.reserve(terms.length);
      return terms;
    }
    const patterns: Pattern[] = [];
    let hosts = 0;
    for (const term of terms) {
      if (term.length > LONGEST_TERM)
        throw new InputError(`${quoted(term)} is longer than the limit of 8 MiB`);
      const pattern = parsePattern(term, this.dialect);
      if (longest(pattern) > MAX_NAME_LENGTH) throw new InputError(`${quoted(term)} makes too long a name`);
      hosts += count(pattern);
      // Past the limit, only the count is still of use.
      if (hosts <= MAX_HOSTS) patterns.push(pattern);
    }
    this.reserve(hosts);
    return patterns.flatMap(names).filter(Boolean);
  }

  /** As `expand`, with `!` (without) and `&` (both) between hostlists. */
  combine(hostlists: string, warn: (message: string) => void = () => {}): string[] {
    if (!/[!&]/.test(hostlists)) return this.expand(hostlists);
    const names = new Combination<string>();
    for (const { operator, term } of operationsOf(hostlists)) {
      const others = (operator === ',' ? this : new Expander(this.dialect)).expand(term);
      if (operator !== ',' && !others.some((name) => names.hasSeen(name)))
        warn(matchesNothing(operator + term));
      names.apply(operator, others);
    }
    return names.items();
  }

  /** Counts hosts that come from elsewhere against the same limit. */
  reserve(hosts: number): void {
    this.#total += hosts;
    if (this.#total <= MAX_HOSTS) return;
    const [total, limit] = [this.#total, MAX_HOSTS].map((value) => value.toLocaleString('en-US'));
    throw new TooManyHosts(`${total} hosts are more than the limit of ${limit}`);
  }
}

/** Every name that a hostlist such as `web[01-20],db[1,3]` stands for, in written order. */
export function expand(hostlist: string): string[] {
  return new Expander().combine(hostlist);
}

function count(item: Pattern | Range): number {
  if ('step' in item) return Math.floor((item.last - item.first) / item.step) + 1;
  let product = 1;
  for (const part of item) {
    if (typeof part !== 'string') product *= part.among.reduce((sum, option) => sum + count(option), 0);
  }
  return product;
}

function longest(item: Pattern | Range): number {
  if ('step' in item)
    return item.width && Math.max(item.width, String(Math.max(item.first, item.last)).length);
  let length = 0;
  for (const part of item) {
    length +=
      typeof part === 'string'
        ? part.length
        : part.among.reduce((most, option) => Math.max(most, longest(option)), 1);
  }
  return length;
}

function names(item: Pattern | Range): string[] {
  if ('step' in item) {
    return Array.from({ length: count(item) }, (_, index) => {
      const value = item.first + index * item.step;
      return item.width ? String(value).padStart(item.width, '0') : String.fromCharCode(value);
    });
  }
  let heads = [''];
  for (const part of item) {
    const tails = typeof part === 'string' ? [part] : part.among.flatMap(names);
    const joined: string[] = [];
    for (const head of heads) for (const tail of tails) joined.push(head + tail);
    heads = joined;
  }
  return heads;
}
