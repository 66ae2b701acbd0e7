import { once } from '../support/memo.js';
import { printableLine } from '../support/printable.js';
import type { Paint } from './style.js';

const ASCII = /^[ -~]*$/;
const graphemes = once(() => new Intl.Segmenter());
const GAP = '  ';

export function widthOf(text: string): number {
  if (ASCII.test(text)) return text.length;
  // string-width takes a while to load, and most text does without.
  const { default: stringWidth }: typeof import('string-width') = require('string-width');
  return stringWidth(text);
}

/** The columns from `start`, at most `width` of them. Half of a wide character becomes a space. */
export function sliceColumns(text: string, start: number, width: number): string {
  if (ASCII.test(text)) return text.slice(start, start + width);
  let column = 0;
  let sliced = '';
  for (const { segment } of graphemes().segment(text)) {
    if (column >= start + width) break;
    const next = column + widthOf(segment);
    if (column >= start && next <= start + width) sliced += segment;
    else if (next > start) sliced += ' '.repeat(Math.min(next, start + width) - Math.max(column, start));
    column = next;
  }
  return sliced;
}

/** The widths, with the widest cut down until all fit. */
function fitted(widths: readonly number[], room: number): number[] {
  let left = room - GAP.length * (widths.length - 1);
  let cap = Infinity;
  for (const [at, width] of widths.toSorted((a, b) => a - b).entries()) {
    cap = Math.max(1, Math.floor(left / (widths.length - at)));
    if (width > cap) break;
    left -= width;
  }
  return widths.map((width) => Math.min(width, cap));
}

function cellText(text: string, width: number): string {
  const cut = widthOf(text) > width ? `${sliceColumns(text, 0, width - 1)}…` : text;
  return cut + ' '.repeat(Math.max(0, width - widthOf(cut)));
}

/** Aligned columns, within `room`. A column that is empty in every row is left out, with its heading. */
export function tableText(
  heading: readonly string[] | undefined,
  body: readonly (readonly string[])[],
  paint: Paint,
  room = Infinity,
): string {
  const rows = [...(heading ? [heading] : []), ...body].map((row) => row.map(printableLine));
  const columns = [...(rows[0] ?? []).keys()].filter((column) => body.some((row) => row[column]));
  const widths = fitted(
    columns.map((column) => rows.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0)),
    room,
  );
  return rows
    .map((row, index) => {
      const cells = columns.map((column, at) => cellText(row[column] ?? '', widths[at] ?? 0));
      const line = cells.join(GAP).trimEnd();
      return `${heading && index === 0 ? paint('dim', line) : line}\n`;
    })
    .join('');
}
