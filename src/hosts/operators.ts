import { InputError, quoted } from '../support/errors.js';
import { splitOutsideBrackets, splitTargets } from './grammar.js';

export interface Operation {
  /** Adds the term's hosts to those so far, takes them away, or keeps only them. */
  readonly operator: ',' | '!' | '&';
  readonly term: string;
}

type Exists = (term: string) => boolean;

const GROUP_OR_FILE = /^[@^]/;
// Longer than any group's name, and than the paths that people type.
const LONGEST_NAME = 1024;

/**
 * Splits targets into operations, to be applied from left to right. `exists` knows a `@group` or a `^file` whose name has
 * an operator in it, and the longest such name wins.
 */
export function operationsOf(targets: string, exists: Exists = () => false): Operation[] {
  const operations: Operation[] = [];
  const dangling = (): InputError =>
    new InputError(`${quoted(targets)}: ! and & each need hosts on both sides`);
  let operator: Operation['operator'] = ',';
  for (const { term, next } of termsIn(targets, exists)) {
    if (term) {
      operations.push({ operator, term });
      operator = ',';
    }
    if (next === ',') continue;
    if (operator !== ',' || operations.length === 0) throw dangling();
    operator = next;
  }
  if (operator !== ',') throw dangling();
  return operations;
}

/** Each term, which may be empty, with the operator that follows it. */
function* termsIn(targets: string, exists: Exists): Generator<{ term: string; next: Operation['operator'] }> {
  for (const piece of splitTargets(targets)) {
    const parts = /[!&]/.test(piece) ? splitOutsideBrackets(piece, '!&') : [piece];
    let start = 0;
    let index = 0;
    while (index < parts.length) {
      const { written, partCount } = longestTerm(piece, start, parts, index, exists);
      const end = start + written.length;
      const mark = piece[end];
      yield { term: written.trim(), next: mark === '!' || mark === '&' ? mark : ',' };
      start = end + 1;
      index += partCount;
    }
  }
}

/** The term that begins with the part `first`, which stands at `start` in the piece. */
function longestTerm(
  piece: string,
  start: number,
  parts: readonly string[],
  first: number,
  exists: Exists,
): { written: string; partCount: number } {
  let longest = { written: parts[first] ?? '', partCount: 1 };
  if (!GROUP_OR_FILE.test(longest.written)) return longest;
  let length = longest.written.length;
  for (let last = first + 1; last < parts.length; last++) {
    const part = parts[last] ?? '';
    length += 1 + part.length;
    if (length > LONGEST_NAME || GROUP_OR_FILE.test(part)) break;
    const written = piece.slice(start, start + length);
    if (exists(written)) longest = { written, partCount: last - first + 1 };
  }
  return longest;
}

export function matchesNothing(term: string): string {
  return `${quoted(term)} matches none of the hosts`;
}

/** The result of operations so far, in order and with repeats. A `!` costs only as much as its term. */
export class Combination<Item> {
  #items: Item[] = [];
  readonly #seen = new Set<Item>();
  /** The place before which an item has been taken away. */
  readonly #goneBefore = new Map<Item, number>();

  hasSeen(item: Item): boolean {
    return this.#seen.has(item);
  }

  apply(operator: Operation['operator'], term: readonly Item[]): void {
    if (operator === ',') this.#add(term);
    else if (operator === '!') this.#takeAway(term);
    else this.#keepOnly(term);
  }

  #add(term: readonly Item[]): void {
    for (const item of term) {
      this.#items.push(item);
      this.#seen.add(item);
    }
  }

  #takeAway(term: readonly Item[]): void {
    for (const item of term) this.#goneBefore.set(item, this.#items.length);
  }

  #keepOnly(term: readonly Item[]): void {
    const kept = new Set(term);
    this.#items = this.items().filter((item) => kept.has(item));
    this.#goneBefore.clear();
  }

  items(): Item[] {
    return this.#items.filter((item, place) => place >= (this.#goneBefore.get(item) ?? 0));
  }
}
