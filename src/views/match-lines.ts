import { diffArrays } from 'diff';

const WINDOW = 256;
const MOST_EDITS = 200;

type Pair = readonly [left: number, right: number];

/**
 * The lines that two texts have in common, in order, as pairs of indices. A plain diff is quadratic in what differs,
 * so long texts are first cut at lines that each has just once, and the rest is compared a window at a time.
 */
export function matchLines(left: readonly string[], right: readonly string[]): Pair[] {
  const [inLeft, inRight] = [placesOf(left), placesOf(right)];
  // Lines that only one side has cannot match, and would only slow the diff.
  const lefts = left.flatMap((line, at) => (inRight.has(line) ? at : []));
  const rights = right.flatMap((line, at) => (inLeft.has(line) ? at : []));
  const unique = lefts.flatMap((at): Pair[] => {
    const other = inRight.get(left[at] ?? '') ?? -1;
    return inLeft.get(left[at] ?? '') === at && other >= 0 ? [[at, other]] : [];
  });
  const anchors = Math.max(lefts.length, rights.length) > WINDOW ? longestRising(unique) : [];
  const pairs: Pair[] = [];
  let [from, to] = [0, 0];
  for (const anchor of [...anchors, [left.length, right.length] as const]) {
    const [firstLeft, firstRight] = [from, to];
    while ((lefts[from] ?? Infinity) < anchor[0]) from++;
    while ((rights[to] ?? Infinity) < anchor[1]) to++;
    if (from > firstLeft && to > firstRight)
      for (const pair of byWindows(
        lefts.slice(firstLeft, from++),
        rights.slice(firstRight, to++),
        (a, b) => left[a] === right[b],
      ))
        pairs.push(pair);
    else [from, to] = [from + 1, to + 1];
    pairs.push(anchor);
  }
  return pairs.slice(0, -1);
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
    let [low, high] = [0, ends.length];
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
  for (let [from, to] = [0, 0]; from < lefts.length && to < rights.length; ) {
    const [start, isLast] = [from + to, Math.max(lefts.length - from, rights.length - to) <= WINDOW];
    const changes = diffArrays(lefts.slice(from, from + WINDOW), rights.slice(to, to + WINDOW), {
      comparator,
      maxEditLength: isLast ? 2 * WINDOW : MOST_EDITS,
    });
    if (!changes) [from, to] = [from + WINDOW, to + WINDOW];
    // The end of a window is matched against what happens to be in sight, so only its first half counts.
    for (const { count, added, removed } of changes ?? []) {
      for (let step = 0; step < count && (isLast || from + to - start < WINDOW); step++) {
        if (!added && !removed) yield [lefts[from] ?? 0, rights[to] ?? 0];
        if (!added) from++;
        if (!removed) to++;
      }
    }
  }
}
