import { InputError, quoted } from '../support/errors.js';
import { splitOutsideBrackets, splitTargets } from './grammar.js';

export interface Operation {
  /** Adds the term's hosts to those so far, takes them away, or keeps only them. */
  readonly operator: ',' | '!' | '&';
  readonly term: string;
}

/** Splits targets into operations, to be applied from left to right. `isWhole` knows a path that has an operator in it. */
export function operationsOf(targets: string, isWhole: (term: string) => boolean = () => false): Operation[] {
  const operations: Operation[] = [];
  let operator: Operation['operator'] = ',';
  const refuse = (): never => {
    throw new InputError(`${quoted(targets)}: ! and & each need hosts on both sides`);
  };
  for (const piece of splitTargets(targets)) {
    let at = 0;
    for (const written of /[!&]/.test(piece) && !isWhole(piece)
      ? splitOutsideBrackets(piece, '!&')
      : [piece]) {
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
