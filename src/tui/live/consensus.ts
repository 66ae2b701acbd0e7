/*
 * One host's output is taken as the base, and every other is aligned to it by diff. A line of the base that
 * every host has, of those that got that far, is shared. What the hosts have between two shared lines is
 * grouped into variants.
 */
import { remember } from '../../support/memo.js';
import { align } from './align.js';
import type { HostLog } from './host-log.js';

export interface Variant {
  readonly lines: readonly string[];
  readonly hosts: HostLog[];
  /** Their output stops here, while others go on. */
  readonly ends: boolean;
}

export type Block =
  | { readonly line: string; readonly reachedBy: number }
  /** The variant of the most hosts comes first. The key stays the same as more output arrives. */
  | { readonly variants: readonly Variant[]; readonly key: string };

export interface Consensus {
  readonly blocks: readonly Block[];
  /** The hosts that take part: all but those that failed without a word. */
  readonly hostCount: number;
  readonly cut: boolean;
}

interface Snapshot {
  readonly host: HostLog;
  readonly lines: readonly string[];
  readonly ended: boolean;
  readonly cut: boolean;
}

interface Aligned extends Snapshot {
  readonly matches: Int32Array;
  /** The lines of the base on which this host has a say. */
  readonly from: number;
  readonly to: number;
}

// A host that ends further than this before the base's end drops out, and does not make all the rest differ.
const FEW_LINES = 3;

/** It yields often, so that the caller can let keys through. */
export function* consensusOf(hosts: readonly HostLog[]): Generator<void, Consensus> {
  const snapshots = hosts
    .filter((host) => host.lines.length > 0 || !host.failed)
    .map(
      (host): Snapshot => ({
        host,
        lines: host.lines.slice(),
        ended: host.state === 'ended',
        cut: host.dropped > 0,
      }),
    );
  const base = yield* mostTypical(snapshots);
  const inBase = new Set(base);
  const all: Aligned[] = [];
  const dissent = new Uint8Array(base.length);
  for (const snapshot of snapshots) {
    const matches = align(base, inBase, snapshot.lines, !snapshot.ended && !snapshot.cut);
    const reached = matches.findLastIndex((match) => match >= 0) + 1;
    const to = snapshot.ended && base.length - reached <= FEW_LINES ? base.length : reached;
    const from = snapshot.cut
      ? Math.max(
          0,
          matches.findIndex((match) => match >= 0),
        )
      : 0;
    for (let at = from; at < to; at++) if ((matches[at] ?? -1) < 0) dissent[at] = 1;
    all.push({ ...snapshot, matches, from, to });
    yield;
  }

  const cut = snapshots.some((snapshot) => snapshot.cut);
  const blocks: Block[] = [];
  const keys = new Map<string, number>();
  for (let previous = -1, next = 0; next <= base.length; next++) {
    if (dissent[next]) continue;
    // Where beginnings have been dropped, the hosts start at different places.
    const variants =
      cut && previous < 0 && next < base.length ? [] : variantsBetween(previous, next, base.length, all);
    for (const block of asBlocks(variants)) {
      const before = base[previous] ?? '';
      keys.set(before, (keys.get(before) ?? 0) + 1);
      blocks.push('line' in block ? block : { ...block, key: `${keys.get(before)} ${before}` });
    }
    const line = base[next];
    if (line !== undefined)
      blocks.push({
        line,
        reachedBy: all.reduce((count, { from, to }) => count + Number(from <= next && next < to), 0),
      });
    previous = next;
    yield;
  }
  return { blocks, hostCount: snapshots.length, cut };
}

/** The output with the most lines that others have too: the furthest along of the majority. */
function* mostTypical(snapshots: readonly Snapshot[]): Generator<void, readonly string[]> {
  const holders = new Map<string, { count: number; last: Snapshot }>();
  for (const snapshot of snapshots) {
    for (const line of snapshot.lines) {
      const entry = holders.get(line);
      if (!entry) holders.set(line, { count: 0, last: snapshot });
      else if (entry.last !== snapshot) [entry.count, entry.last] = [entry.count + 1, snapshot];
    }
    yield;
  }
  let best = { score: -1, lines: [] as readonly string[] };
  for (const { lines } of snapshots) {
    const score = lines.reduce((sum, line) => sum + (holders.get(line)?.count ?? 0), 0);
    if (score > best.score || (score === best.score && lines.length > best.lines.length))
      best = { score, lines };
    yield;
  }
  return best.lines;
}

function variantsBetween(
  previous: number,
  next: number,
  baseLength: number,
  all: readonly Aligned[],
): Variant[] {
  const complete = new Map<string, Variant>();
  const underWay = new Map<string, Variant>();
  const silent: HostLog[] = [];
  for (const { host, lines, matches, ended, from, to } of all) {
    if (previous >= to || (from > 0 && previous < from)) continue;
    const start = (matches[previous] ?? -1) + 1;
    const goesOn = next < to;
    const stop = goesOn ? (matches[next] ?? 0) : lines.length;
    const ends = ended && !goesOn && next < baseLength;
    if (start === stop && !ends) {
      if (goesOn || ended) silent.push(host);
      continue;
    }
    const own = lines.slice(start, stop);
    remember(goesOn || ended ? complete : underWay, `${ends} ${own.length} ${own.join('\n')}`, () => ({
      lines: own,
      hosts: [],
      ends,
    })).hosts.push(host);
  }
  const bySize = (left: Variant, right: Variant): number => right.hosts.length - left.hosts.length;
  const variants = [
    ...complete.values(),
    ...(silent.length > 0 ? [{ lines: [], hosts: silent, ends: false }] : []),
  ].sort(bySize);
  // A host that has printed the beginning of a variant is behind, not different.
  for (const partial of [...underWay.values()].sort(
    (left, right) => right.lines.length - left.lines.length,
  )) {
    const ahead = variants
      .slice(0, 16)
      .find(({ lines }) => partial.lines.every((line, at) => line === lines[at]));
    if (ahead) for (const host of partial.hosts) ahead.hosts.push(host);
    else variants.push(partial);
  }
  return variants.sort(bySize);
}

/** Variants of equal length are compared line by line, so that a line of host names does not hide the next. */
function asBlocks(
  variants: readonly Variant[],
): ({ line: string; reachedBy: number } | { variants: readonly Variant[] })[] {
  const [first] = variants;
  if (!first) return [];
  if (variants.some(({ lines, ends }) => ends || lines.length !== first.lines.length)) return [{ variants }];
  return first.lines.map((line, at) => {
    const byLine = new Map<string, Variant>();
    for (const { lines, hosts } of variants) {
      const merged = remember(byLine, lines[at] ?? '', () => ({
        lines: lines.slice(at, at + 1),
        hosts: [],
        ends: false,
      }));
      for (const host of hosts) merged.hosts.push(host);
    }
    const merged = [...byLine.values()].sort((left, right) => right.hosts.length - left.hosts.length);
    return merged.length > 1 ? { variants: merged } : { line, reachedBy: merged[0]?.hosts.length ?? 0 };
  });
}
