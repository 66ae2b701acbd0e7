import { printableLine } from '../support/printable.js';
import type { Paint } from './style.js';

export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  // It takes a while to load, and most text does without.
  const { default: stringWidth }: typeof import('string-width') = require('string-width');
  return stringWidth(text);
}

/** Aligned columns. A column that is empty in every row is left out, with its heading. */
export function tableText(
  heading: readonly string[] | undefined,
  body: readonly (readonly string[])[],
  paint: Paint,
): string {
  const rows = [...(heading ? [heading] : []), ...body].map((row) => row.map(printableLine));
  const columns = [...(rows[0] ?? []).keys()].filter((column) => body.some((row) => row[column]));
  const widths = columns.map((column) =>
    rows.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0),
  );
  return rows
    .map((row, index) => {
      const cells = columns.map(
        (column, at) => (row[column] ?? '') + ' '.repeat((widths[at] ?? 0) - widthOf(row[column] ?? '')),
      );
      const line = cells.join('  ').trimEnd();
      return `${heading && index === 0 ? paint('dim', line) : line}\n`;
    })
    .join('');
}
