import { foldNumbers } from '../../src/hosts/fold.js';
import { splitNumber } from '../../src/hosts/order.js';

// pdsh takes a larger number for part of the name.
const LARGEST_NUMBER = 2 ** 25;

/** A host list as pdsh prints it: in the given order, joining only neighbours that differ in their last number. */
export function foldInOrder(names: readonly string[]): string {
  const groups: { prefix: string; numbers: string[] }[] = [];
  for (const { name, prefix, digits } of names.map(splitNumber)) {
    const last = groups.at(-1);
    if (!digits || Number(digits) > LARGEST_NUMBER) groups.push({ prefix: name, numbers: [] });
    else if (last?.prefix === prefix && last.numbers.length > 0) last.numbers.push(digits);
    else groups.push({ prefix, numbers: [digits] });
  }
  return groups
    .map(({ prefix, numbers }) =>
      numbers.length > 1 ? `${prefix}[${foldNumbers(numbers, 'may grow')}]` : prefix + numbers.join(),
    )
    .join();
}
