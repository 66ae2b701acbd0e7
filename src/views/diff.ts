import { type Group, gatheredText, heading, outputText } from './gather.js';
import { matchLines } from './match-lines.js';
import type { Paint } from './style.js';

const LARGEST_COMPARED = 8 * 1024 * 1024;
const CONTEXT = 2;
// A diff of short outputs is readable however little they share.
const SHORT = 20;
const LEAST_SHARED = 0.1;

/** Lines of the majority that give way to lines of a minority. */
interface Change {
  readonly from: number;
  readonly to: number;
  readonly ownFrom: number;
  readonly ownTo: number;
}

/** The majority's output, then how each minority differs from it. One that is too far off is shown whole, and says so. */
export function* diffText([majority, ...minorities]: readonly Group[], paint: Paint): Generator<string> {
  if (!majority) return;
  yield* gatheredText([majority], paint);
  const base = linesOf(majority);
  for (const group of minorities) {
    const own = base && linesOf(group);
    const pairs = base && own ? matchLines(base, own) : [];
    const shorter = Math.min(base?.length ?? 0, own?.length ?? 0);
    if (base && own && (shorter <= SHORT || pairs.length >= shorter * LEAST_SHARED)) {
      yield heading(group, paint, ', against the majority');
      yield* hunks(base, own, changesBetween(pairs, base.length, own.length), paint);
    } else {
      yield heading(
        group,
        paint,
        own ? ', whole: unrelated to the majority' : ', whole: too large to compare',
      );
      yield* outputText(group.output, paint);
    }
    yield '\n';
  }
}

function linesOf({ output }: Group): string[] | undefined {
  if (output.stdout.size + output.stderr.size > LARGEST_COMPARED) return undefined;
  return [...outputText(output, (_, text) => text)].join('').split('\n').slice(0, -1);
}

function changesBetween(
  pairs: readonly (readonly [number, number])[],
  baseLength: number,
  ownLength: number,
): Change[] {
  return [...pairs, [baseLength, ownLength] as const].flatMap(([to, ownTo], index) => {
    const [before, ownBefore] = pairs[index - 1] ?? [-1, -1];
    return to > before + 1 || ownTo > ownBefore + 1
      ? { from: before + 1, to, ownFrom: ownBefore + 1, ownTo }
      : [];
  });
}

function* hunks(
  base: readonly string[],
  own: readonly string[],
  changes: readonly Change[],
  paint: Paint,
): Generator<string> {
  if (changes.length === 0) yield `${paint('dim', '(differs only in bytes that are not shown)')}\n`;
  let near: Change[] = [];
  for (const [index, last] of changes.entries()) {
    near.push(last);
    if ((changes[index + 1]?.from ?? Infinity) - last.to <= 2 * CONTEXT) continue;
    const [first = last] = near;
    const [before, after] = [Math.min(CONTEXT, first.from), Math.min(CONTEXT, base.length - last.to)];
    const span = (from: number, to: number): string => `${from - before + 1},${to - from + before + after}`;
    yield `${paint('dim', `@@ -${span(first.from, last.to)} +${span(first.ownFrom, last.ownTo)} @@`)}\n`;
    let at = first.from - before;
    for (const { from, to, ownFrom, ownTo } of near) {
      for (const line of base.slice(at, from)) yield ` ${line}\n`;
      for (const line of base.slice(from, to)) yield `${paint('red', `-${line}`)}\n`;
      for (const line of own.slice(ownFrom, ownTo)) yield `${paint('green', `+${line}`)}\n`;
      at = to;
    }
    for (const line of base.slice(at, at + after)) yield ` ${line}\n`;
    near = [];
  }
}
