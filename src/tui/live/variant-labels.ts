import type { Variant } from './consensus.js';

const ENDS = '(output ends here)';

/** A few words for each of the variants that are shown, no two alike: the first line in which it differs from its likes. */
export function labelsOf(shown: readonly Variant[], others: readonly Variant[] = []): string[] {
  const texts = [...shown, ...others].map(({ lines, ends }) => [
    ...lines,
    ends ? ENDS : lines.length > 0 ? '(no more)' : '(nothing)',
  ]);
  const own = texts.slice(0, shown.length);
  const firstDifference = (text: readonly string[]): number =>
    Math.max(0, ...texts.map((other) => text.findIndex((line, at) => line !== other[at])));
  const brief = own.map((text) => {
    const at = firstDifference(text);
    const line = text[at]?.trim() || '(empty line)';
    return at === 0 ? line : at === text.length - 1 ? `${text[at - 1]?.trim()} ${line}` : `… ${line}`;
  });
  // What is still alike differs in its spaces, or in an earlier line.
  return brief.map((label, index) =>
    brief.indexOf(label) === brief.lastIndexOf(label)
      ? label
      : (own[index] ?? [])
          .map((line, at, all) => (at < all.length - 1 ? `"${line}"` : line === ENDS ? line : ''))
          .join(' ')
          .trim() || label,
  );
}
