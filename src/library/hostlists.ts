import { expand as expandHostlist } from '../hosts/expand.js';
import { fold as foldNames } from '../hosts/fold.js';
import { InputError } from '../support/errors.js';

/** Every name that a hostlist such as `web[01-20],db[1,3]` stands for, in written order. */
export function expand(hostlist: string): string[] {
  if (typeof hostlist !== 'string') throw new InputError('the hostlist must be text');
  return expandHostlist(hostlist);
}

/** A short hostlist that expands to these names, sorted and without repeats. */
export function fold(names: Iterable<string>): string {
  // Text is iterable too, and would be folded letter by letter.
  const list = typeof names !== 'string' && Symbol.iterator in Object(names) ? [...names] : undefined;
  if (!list?.every((name) => typeof name === 'string'))
    throw new InputError('the names must be a list of texts');
  return foldNames(list);
}
