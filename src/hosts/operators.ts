import { InputError, quoted } from '../support/errors.js';
import { splitOutsideBrackets, splitTargets } from './grammar.js';

export interface Operation {
  /** Adds the term's hosts to those so far, takes them away, or keeps only them. */
  readonly operator: ',' | '!' | '&';
  readonly term: string;
}

// Longer than any group's name, and than the paths that people type.
const LONGEST_NAME = 1024;

/**
 * Splits targets into operations, to be applied from left to right. `exists` knows a `@group` or a `^file` whose name has
 * an operator in it, and the longest such name wins.
 */
export function operationsOf(targets: string, exists: (term: string) => boolean = () => false): Operation[] {
  const operations: Operation[] = [];
  let operator: Operation['operator'] = ',';
  const refuse = (): never => {
    throw new InputError(`${quoted(targets)}: ! and & each need hosts on both sides`);
  };
  for (const piece of splitTargets(targets)) {
    const parts = /[!&]/.test(piece) ? splitOutsideBrackets(piece, '!&') : [piece];
    for (let index = 0, at = 0; ; index++) {
      let written = parts[index] ?? '';
      for (
        let last = index + 1, end = at + written.length;
        /^[@^]/.test(written) && last < parts.length;
        last++
      ) {
        end += 1 + (parts[last] ?? '').length;
        if (end - at > LONGEST_NAME || /^[@^]/.test(parts[last] ?? '')) break;
        if (exists(piece.slice(at, end))) [written, index] = [piece.slice(at, end), last];
      }
      if (written.trim()) {
        operations.push({ operator, term: written.trim() });
        operator = ',';
      }
      at += written.length + 1;
      if (at > piece.length) break;
      if (operator !== ',' || operations.length === 0) refuse();
      operator = piece[at - 1] === '!' ? '!' : '&';
    }
  }
  return operator === ',' ? operations : refuse();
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
    if (operator === '&') {
      const both = new Set(term);
      this.#items = this.items().filter((item) => both.has(item));
      this.#goneBefore.clear();
    } else if (operator === '!') for (const item of term) this.#goneBefore.set(item, this.#items.length);
    else
      for (const item of term) {
        this.#items.push(item);
        this.#seen.add(item);
      }
  }

  items(): Item[] {
    return this.#items.filter((item, place) => place >= (this.#goneBefore.get(item) ?? 0));
  }
}
