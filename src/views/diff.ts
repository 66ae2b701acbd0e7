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

/** The majority's output, then how each minority differs from it. */
export function* diffText([majority, ...minorities]: readonly Group[], paint: Paint): Generator<string> {
  if (!majority) return;
  yield* gatheredText([majority], paint);
  const base = linesOf(majority);
  for (const group of minorities) {
    yield* minorityText(group, base, paint);
    yield '\n';
  }
}

/** A minority that is too large or too far off is shown whole, and its heading says so. */
function minorityText(group: Group, base: readonly string[] | undefined, paint: Paint): Generator<string> {
  const own = base && linesOf(group);
  if (!base || !own) return wholeText(group, 'too large to compare', paint);
  const pairs = matchLines(base, own);
  const shorter = Math.min(base.length, own.length);
  if (shorter > SHORT && pairs.length < shorter * LEAST_SHARED)
    return wholeText(group, 'unrelated to the majority', paint);
  return changesText(group, base, own, changesBetween(pairs, base.length, own.length), paint);
}

function* wholeText(group: Group, reason: string, paint: Paint): Generator<string> {
  yield heading(group, paint, `, whole: ${reason}`);
  yield* outputText(group.output, paint);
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

function* changesText(
  group: Group,
  base: readonly string[],
  own: readonly string[],
  changes: readonly Change[],
  paint: Paint,
): Generator<string> {
  yield heading(group, paint, ', against the majority');
  if (changes.length === 0) yield `${paint('dim', '(differs only in bytes that are not shown)')}\n`;
  for (const hunk of hunksOf(changes)) yield* hunkText(hunk, base, own, paint);
}

/** Changes whose lines of context would touch belong to one hunk. */
function hunksOf(changes: readonly Change[]): Change[][] {
  const hunks: Change[][] = [];
  let previousEnd = -Infinity;
  for (const change of changes) {
    if (change.from - previousEnd > 2 * CONTEXT) hunks.push([]);
    hunks.at(-1)?.push(change);
    previousEnd = change.to;
  }
  return hunks;
}

function* hunkText(
  hunk: readonly Change[],
  base: readonly string[],
  own: readonly string[],
  paint: Paint,
): Generator<string> {
  const [first] = hunk;
  const last = hunk.at(-1);
  if (!first || !last) return;
  const before = Math.min(CONTEXT, first.from);
  const after = Math.min(CONTEXT, base.length - last.to);
  const span = (from: number, to: number): string => `${from - before + 1},${to - from + before + after}`;
  yield `${paint('dim', `@@ -${span(first.from, last.to)} +${span(first.ownFrom, last.ownTo)} @@`)}\n`;
  let at = first.from - before;
  for (const { from, to, ownFrom, ownTo } of hunk) {
    for (const line of base.slice(at, from)) yield ` ${line}\n`;
    for (const line of base.slice(from, to)) yield `${paint('red', `-${line}`)}\n`;
    for (const line of own.slice(ownFrom, ownTo)) yield `${paint('green', `+${line}`)}\n`;
    at = to;
  }
  for (const line of base.slice(at, at + after)) yield ` ${line}\n`;
}
