import { type Colour, type Paint, paintAlways } from '../views/style.js';
import { sliceColumns, widthOf } from '../views/table.js';

export { widthOf };

/** Printable text, and how to show it. */
export type Span = readonly [text: string, ...colours: Colour[]];
export type Line = readonly Span[];

/** Cuts or pads spans to exactly `width` columns, leaving out the first `skip`. */
export function fitTo(spans: readonly Span[], width: number, skip = 0): Span[] {
  const fitted: Span[] = [];
  const overflows = spans.reduce((sum, [text]) => sum + widthOf(text), 0) - skip > width && width > 0;
  let left = width - Number(overflows);
  let toSkip = skip;
  for (const [text, ...colours] of spans) {
    const piece = sliceColumns(text, toSkip, left);
    toSkip = Math.max(0, toSkip - widthOf(text));
    left -= widthOf(piece);
    if (piece) fitted.push([piece, ...colours]);
  }
  return [...fitted, [' '.repeat(Math.max(0, left))], ...(overflows ? [['…', 'dim'] as const] : [])];
}

export function plainText(spans: readonly Span[]): string {
  return spans.map(([text]) => text).join('');
}

export function painted(spans: readonly Span[], paint: Paint): string {
  return spans
    .map(([text, ...colours]) => colours.reduce((styled, colour) => paint(colour, styled), text))
    .join('');
}

export function expandTabs(line: string): string {
  if (!line.includes('\t')) return line;
  const cells = line.split('\t');
  return cells
    .map((cell, index) => (index < cells.length - 1 ? cell + ' '.repeat(8 - (widthOf(cell) % 8)) : cell))
    .join('');
}

/** What a terminal would be left showing of a line that redraws itself after carriage returns. */
export function lastDrawn(line: string): string {
  return line.includes('\r') ? (line.split('\r').findLast(Boolean) ?? '') : line;
}

/** Lines of at most `width` columns, broken at spaces where there are any. */
export function wrapped(text: string, width: number): string[] {
  const lines = [''];
  for (const word of text.split(/(?<= )/)) {
    if (lines.at(-1) && widthOf(`${lines.at(-1)}${word}`.trimEnd()) > width) lines.push('');
    for (const letter of word)
      if (letter !== ' ' && widthOf(`${lines.at(-1)}${letter}`) > Math.max(2, width)) lines.push(letter);
      else lines[lines.length - 1] += letter;
  }
  return lines.map((line) => line.trimEnd());
}

/** One line of `width` columns, with a text at each end. The left one gives way. */
export function spread(left: readonly Span[], right: readonly Span[], width: number): Span[] {
  return [...fitTo(left, Math.max(0, width - widthOf(plainText(right)) - 1)), [' '], ...right];
}

/** Lines as a screen takes them. Without colour, what is inverse still has to show. */
export function screenLines(lines: readonly (readonly Span[])[], columns: number, paint: Paint): string[] {
  const styled: Paint = (colour, text) => (colour === 'inverse' ? paintAlways : paint)(colour, text);
  return lines.map((spans) => painted(fitTo(spans, columns), styled).trimEnd());
}
