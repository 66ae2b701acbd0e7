import type { Target } from '../hosts/target.js';
import { remember } from '../support/memo.js';
import type { Placed } from '../transport/connection.js';

export interface Batching<T extends Target> {
  /** Sizes of batches that each finish before the next starts. The last size repeats. */
  readonly batches?: readonly number[] | undefined;
  /** In place of sizes: hosts with the same text are one batch, in the order of first appearance. */
  readonly batchOf?: ((target: T) => string) | undefined;
}

/** With neither setting, all targets are one batch. */
export function batchesOf<T extends Target>(
  targets: readonly T[],
  { batches, batchOf }: Batching<T>,
): Placed<T>[][] {
  if (!batchOf) return [...bySize(targets, batches)];
  const byText = new Map<string, Placed<T>[]>();
  for (const [index, target] of targets.entries())
    remember(byText, batchOf(target), () => []).push({ target, index });
  return [...byText.values()];
}

function* bySize<T extends Target>(
  targets: readonly T[],
  sizes: readonly number[] = [],
): Iterable<Placed<T>[]> {
  for (let start = 0, number = 0; start < targets.length; number++) {
    const given = sizes[number] ?? sizes.at(-1) ?? targets.length;
    const size = Math.max(1, Math.floor(given));
    yield targets.slice(start, start + size).map((target, offset) => ({ target, index: start + offset }));
    start += size;
  }
}
