import { remember } from '../support/memo.js';
import { compareText } from './order.js';

/**
 * The shortest hostlist we can find for a set of names: sorted, without repeats, folded over every
 * number in them. Expanding it gives the same names, padding included.
 */
export function fold(names: Iterable<string>): string {
  const shapes = new Map<string, string[][]>();
  for (const name of new Set(names)) {
    // The array of a match has spare room, four times its own size.
    remember(shapes, name.replace(NUMBER, '\0'), () => []).push(name.match(NUMBER)?.slice() ?? []);
  }
  return [...shapes]
    .sort(([left], [right]) => compareText(left, right))
    .flatMap(([shape, rows]) => {
      const texts = shape.split('\0');
      return foldColumns(rows.sort(compareRows), texts.length - 1).map((row) =>
        texts.map((text, column) => text + (row[column] ?? '')).join(''),
      );
    })
    .join(',');
}

// Longer runs of digits are not exact as numbers, so they stay text.
const NUMBER = /(?<!\d)\d{1,15}(?!\d)/g;

function compareRows(left: readonly string[], right: readonly string[]): number {
  for (const [column, digits] of left.entries()) {
    const other = right[column] ?? '';
    if (digits !== other) return digits.length - other.length || Number(digits) - Number(other);
  }
  return 0;
}

/** From the last column to the first, merges the rows that agree in all other columns. */
function foldColumns(sortedRows: string[][], columns: number): string[][] {
  let rows = sortedRows;
  for (let column = columns - 1; column >= 0; column--) {
    const groups = new Map<string, { row: string[]; values: string[] }>();
    for (const row of rows) {
      remember(groups, row.with(column, '').join(' '), () => ({ row, values: [] })).values.push(
        row[column] ?? '',
      );
    }
    rows = [...groups.values()].map(({ row, values }) =>
      row.with(column, values.length > 1 ? `[${foldNumbers(values, 'keeps its width')}]` : values.join()),
    );
  }
  return rows;
}

/** `1,2,3,07,08` as `1-3,07-08`, in the order given. pdsh writes a padded range such as `01-128`, which ClusterShell refuses. */
export function foldNumbers(numbers: readonly string[], padded: 'keeps its width' | 'may grow'): string {
  const runs: { first: string; last: string }[] = [];
  for (const digits of numbers) {
    const run = runs.at(-1);
    const follows = run && digits === String(Number(run.last) + 1).padStart(run.first.length, '0');
    const outgrows = follows && /^0\d/.test(run.first) && digits.length > run.first.length;
    if (follows && (!outgrows || padded === 'may grow')) run.last = digits;
    else runs.push({ first: digits, last: digits });
  }
  return runs.map(({ first, last }) => (first === last ? first : `${first}-${last}`)).join(',');
}
