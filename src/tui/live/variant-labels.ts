import type { Variant } from './consensus.js';

const ENDS = '(output ends here)';

/** A few words for each variant that is shown, no two alike: the first line that tells the variant from similar ones. */
export function labelsOf(shown: readonly Variant[], others: readonly Variant[] = []): string[] {
  const texts = [...shown, ...others].map((variant) => [...variant.lines, endingOf(variant)]);
  const own = texts.slice(0, shown.length);
  const brief = own.map((text) => briefLabel(text, texts));
  return brief.map((label, index) => {
    const isUnique = brief.indexOf(label) === brief.lastIndexOf(label);
    // Labels that are still alike differ in their spaces, or in an earlier line.
    return isUnique ? label : fullLabel(own[index] ?? []) || label;
  });
}

function endingOf({ lines, ends }: Variant): string {
  if (ends) return ENDS;
  return lines.length > 0 ? '(no more)' : '(nothing)';
}

/** Each text is a variant's lines, and then its ending. */
function briefLabel(text: readonly string[], all: readonly string[][]): string {
  const at = Math.max(0, ...all.map((other) => text.findIndex((line, index) => line !== other[index])));
  const line = text[at]?.trim() || '(empty line)';
  if (at === 0) return line;
  return at === text.length - 1 ? `${text[at - 1]?.trim()} ${line}` : `… ${line}`;
}

function fullLabel(text: readonly string[]): string {
  const words = text.slice(0, -1).map((line) => `"${line}"`);
  if (text.at(-1) === ENDS) words.push(ENDS);
  return words.join(' ');
}
