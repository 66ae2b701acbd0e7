import { diffArrays } from 'diff';

const MOST_EDITS = 300;
// How far past its own length a host that is still running may be found in the base.
const LOOK_AHEAD = 64;

/**
 * For each line of `base`, the index of the line of `own` that stands for it, or -1. With `behind`, `own` may
 * be only the beginning of its output, and is matched as early in the base as it can be.
 */
export function align(
  base: readonly string[],
  inBase: ReadonlySet<string>,
  own: readonly string[],
  behind: boolean,
): Int32Array {
  const matches = new Int32Array(base.length).fill(-1);
  let start = 0;
  for (; start < own.length && own[start] === base[start]; start++) matches[start] = start;
  if (start === own.length || start === base.length) return matches;

  // Lines that only one side has, such as host names and times, cannot match, and would only slow the diff.
  const inOwn = new Set(own.slice(start));
  const left = indicesFrom(start, base, inOwn);
  const right = indicesFrom(start, own, inBase);
  if (behind) left.splice(right.length + LOOK_AHEAD);
  const pair = (from: number, to: number): void => {
    matches[left[from] ?? -1] = right[to] ?? -1;
  };
  const leftLines = left.map((at) => base[at]);
  const rightLines = right.map((at) => own[at]);
  const isBeginning = rightLines.every((line, at) => line === leftLines[at]);
  const changes = isBeginning
    ? [{ count: right.length, added: false, removed: false }]
    : diffArrays(leftLines, rightLines, { maxEditLength: MOST_EDITS });
  let from = 0;
  let to = 0;
  for (const { count, added, removed } of changes ?? []) {
    for (let step = 0; step < count && !added && !removed; step++) pair(from + step, to + step);
    if (!added) from += count;
    if (!removed) to += count;
  }
  return matches;
}

function indicesFrom(start: number, lines: readonly string[], wanted: ReadonlySet<string>): number[] {
  const indices: number[] = [];
  for (let at = start; at < lines.length; at++) if (wanted.has(lines[at] ?? '')) indices.push(at);
  return indices;
}
