import { distance } from 'fastest-levenshtein';

/** A sentence that offers the name nearest to a mistyped one, to follow a message. It is empty if none is near. */
export function didYouMean(written: string, names: Iterable<string>, prefix = ''): string {
  const typed = written.toLowerCase();
  const letters = (text: string): string => [...text].sort().join('');
  let best = { name: '', cost: Math.min(typed.length - 1, Math.max(2, typed.length / 3)) + 0.1 };
  for (const name of typed.length > 100 ? [] : names) {
    const lower = name.toLowerCase();
    // Two letters that changed places are one slip, and so is a name cut short.
    const isOneSlip =
      (letters(lower) === letters(typed) && distance(lower, typed) <= 2) ||
      (typed.length > 2 && lower.startsWith(typed));
    const cost = isOneSlip ? 1 : distance(lower, typed);
    if (cost < best.cost) best = { name, cost };
  }
  return best.name && `. Did you mean ${prefix}${best.name}?`;
}
