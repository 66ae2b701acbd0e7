import { diffArrays } from 'diff';

const WINDOW = 256;
const MOST_EDITS = 200;

type Pair = readonly [left: number, right: number];

/**
 * The lines that two texts have in common, in order, as pairs of indices. A plain diff is quadratic in what differs,
 * so long texts are first cut at lines that each has just once, and the rest is compared a window at a time.
 */
export function matchLines(left: readonly string[], right: readonly string[]): Pair[] {
  const inLeft = placesOf(left);
  const inRight = placesOf(right);
  // Lines that only one side has cannot match, and would only slow the diff.
  const lefts = left.flatMap((line, at) => (inRight.has(line) ? at : []));
  const rights = right.flatMap((line, at) => (inLeft.has(line) ? at : []));
  const unique = lefts.flatMap((at): Pair[] => {
    const other = inRight.get(left[at] ?? '') ?? -1;
    return inLeft.get(left[at] ?? '') === at && other >= 0 ? [[at, other]] : [];
  });
  const anchors = Math.max(lefts.length, rights.length) > WINDOW ? longestRising(unique) : [];
  const pairs: Pair[] = [];
  const areEqual = (leftAt: number, rightAt: number): boolean => left[leftAt] === right[rightAt];
  let leftStart = 0;
  let rightStart = 0;
  for (const anchor of [...anchors, [left.length, right.length] as const]) {
    const leftEnd = firstAtLeast(lefts, anchor[0], leftStart);
    const rightEnd = firstAtLeast(rights, anchor[1], rightStart);
    const between = byWindows(lefts.slice(leftStart, leftEnd), rights.slice(rightStart, rightEnd), areEqual);
    for (const pair of between) pairs.push(pair);
    leftStart = leftEnd + 1;
    rightStart = rightEnd + 1;
    pairs.push(anchor);
  }
  return pairs.slice(0, -1);
}

/** The place, from `start` on, of the first rising number that is at least `limit`. */
function firstAtLeast(numbers: readonly number[], limit: number, start: number): number {
  let at = start;
  while ((numbers[at] ?? Infinity) < limit) at++;
  return at;
}

/** Where each line stands, or -1 if it is repeated. */
function placesOf(lines: readonly string[]): Map<string, number> {
  const places = new Map<string, number>();
  for (const [at, line] of lines.entries()) places.set(line, places.has(line) ? -1 : at);
  return places;
}

/** The most pairs that are in order on both sides, given that they are on the left. */
function longestRising(pairs: readonly Pair[]): Pair[] {
  interface Chain {
    readonly pair: Pair;
    readonly before: Chain | undefined;
  }
  const ends: Chain[] = [];
  for (const pair of pairs) {
    let low = 0;
    let high = ends.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((ends[middle]?.pair[1] ?? 0) < pair[1]) low = middle + 1;
      else high = middle;
    }
    ends[low] = { pair, before: ends[low - 1] };
  }
  const chosen: Pair[] = [];
  for (let link = ends.at(-1); link; link = link.before) chosen.push(link.pair);
  return chosen.reverse();
}

function* byWindows(
  lefts: readonly number[],
  rights: readonly number[],
  comparator: (left: number, right: number) => boolean,
): Generator<Pair> {
  let leftAt = 0;
  let rightAt = 0;
  while (leftAt < lefts.length && rightAt < rights.length) {
    const isLast = Math.max(lefts.length - leftAt, rights.length - rightAt) <= WINDOW;
    const leftWindow = lefts.slice(leftAt, leftAt + WINDOW);
    const rightWindow = rights.slice(rightAt, rightAt + WINDOW);
    const maxEditLength = isLast ? 2 * WINDOW : MOST_EDITS;
    const changes = diffArrays(leftWindow, rightWindow, { comparator, maxEditLength });
    // The end of a window is matched against what happens to be in sight, so only its first half counts.
    const mostLines = isLast ? Infinity : WINDOW;
    const [leftUsed, rightUsed] = changes
      ? yield* pairsIn(changes, leftWindow, rightWindow, mostLines)
      : [WINDOW, WINDOW];
    leftAt += leftUsed;
    rightAt += rightUsed;
  }
}

/** Follows a diff until `mostLines` of both sides together are used up. Returns how many were used of each side. */
function* pairsIn(
  changes: readonly { count: number; added: boolean; removed: boolean }[],
  lefts: readonly number[],
  rights: readonly number[],
  mostLines: number,
): Generator<Pair, Pair> {
  let leftAt = 0;
  let rightAt = 0;
  for (const { count, added, removed } of changes) {
    const leftStep = added ? 0 : 1;
    const rightStep = removed ? 0 : 1;
    const isShared = !added && !removed;
    for (let step = 0; step < count && leftAt + rightAt < mostLines; step++) {
      if (isShared) yield [lefts[leftAt] ?? 0, rights[rightAt] ?? 0];
      leftAt += leftStep;
      rightAt += rightStep;
    }
  }
  return [leftAt, rightAt];
}
