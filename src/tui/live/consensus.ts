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
  /** The output of these hosts stops here, while other hosts go on. */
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
  to: number;
}

// A host that ends further than this before the base's end drops out, and does not make all the rest differ.
const FEW_LINES = 3;
// A host that is behind is compared with the largest variants only, so that the time stays linear.
const MOST_TRIED = 16;

/** Yields often, so that the caller can let keys through. */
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
  for (const snapshot of snapshots) {
    all.push(alignedTo(base, inBase, snapshot));
    yield;
  }
  keepCompany(all, base.length);
  const dissent = yield* dissentOf(all, base.length);
  const cut = snapshots.some((snapshot) => snapshot.cut);
  const blocks = yield* blocksOf(base, all, dissent, cut);
  return { blocks, hostCount: snapshots.length, cut };
}

/** Marks each line of the base that some host lacks, although that host got so far. */
function* dissentOf(all: readonly Aligned[], baseLength: number): Generator<void, Uint8Array> {
  const dissent = new Uint8Array(baseLength);
  for (const { matches, from, to } of all) {
    for (let at = from; at < to; at++) if ((matches[at] ?? -1) < 0) dissent[at] = 1;
    yield;
  }
  return dissent;
}

function* blocksOf(
  base: readonly string[],
  all: readonly Aligned[],
  dissent: Uint8Array,
  cut: boolean,
): Generator<void, Block[]> {
  const blocks: Block[] = [];
  const counts = new Map<string, number>();
  let previous = -1;
  for (let next = 0; next <= base.length; next++) {
    if (dissent[next]) continue;
    // Where beginnings have been dropped, the hosts start at different places.
    const isRaggedStart = cut && previous < 0 && next < base.length;
    const variants = isRaggedStart ? [] : variantsBetween(previous, next, base.length, all);
    for (const block of asBlocks(variants)) blocks.push(withKey(block, base[previous] ?? '', counts));
    const line = base[next];
    if (line !== undefined) blocks.push({ line, reachedBy: countReaching(next, all) });
    previous = next;
    yield;
  }
  return blocks;
}

/** A key is the shared line before the block, and how many blocks have followed such a line. */
function withKey(block: Plain, lineBefore: string, counts: Map<string, number>): Block {
  const count = (counts.get(lineBefore) ?? 0) + 1;
  counts.set(lineBefore, count);
  return 'line' in block ? block : { ...block, key: `${count} ${lineBefore}` };
}

function countReaching(line: number, all: readonly Aligned[]): number {
  return all.reduce((count, { from, to }) => count + Number(from <= line && line < to), 0);
}

function alignedTo(base: readonly string[], inBase: ReadonlySet<string>, snapshot: Snapshot): Aligned {
  const { lines, ended, cut } = snapshot;
  const matches = align(base, inBase, lines, !ended && !cut);
  const reached = matches.findLastIndex((match) => match >= 0) + 1;
  // What the host printed after its last line in common stands against as many lines of the base.
  const covered = Math.min(base.length, reached + lines.length - 1 - (matches[reached - 1] ?? -1));
  const endsAt = base.length - covered <= FEW_LINES ? base.length : reached;
  const firstMatch = matches.findIndex((match) => match >= 0);
  return { ...snapshot, matches, from: cut ? Math.max(0, firstMatch) : 0, to: ended ? endsAt : covered };
}

/** What only one host printed, after all the others had ended, is not shared. The hosts that ended last stay, to differ from it. */
function keepCompany(all: readonly Aligned[], baseLength: number): void {
  const others = all.filter(({ to }) => to < baseLength);
  if (all.length - others.length > 1 || others.some(({ ended }) => !ended)) return;
  const furthest = others.reduce((most, { to }) => Math.max(most, to), 0);
  for (const other of others) if (other.to === furthest) other.to = baseLength;
}

/** The output with the most lines that others have too: the furthest along of the majority. */
function* mostTypical(snapshots: readonly Snapshot[]): Generator<void, readonly string[]> {
  const holders = yield* holdersOf(snapshots);
  let best = { score: -1, lines: [] as readonly string[] };
  for (const { lines } of snapshots) {
    const score = lines.reduce((sum, line) => sum + (holders.get(line)?.count ?? 0), 0);
    if (score > best.score || (score === best.score && lines.length > best.lines.length))
      best = { score, lines };
    yield;
  }
  return best.lines;
}

/** For each line, how many hosts have it besides the first. */
function* holdersOf(snapshots: readonly Snapshot[]): Generator<void, Map<string, { count: number }>> {
  const holders = new Map<string, { count: number; last: Snapshot }>();
  for (const snapshot of snapshots) {
    for (const line of snapshot.lines) {
      const entry = holders.get(line);
      if (!entry) holders.set(line, { count: 0, last: snapshot });
      else if (entry.last !== snapshot) {
        entry.count++;
        entry.last = snapshot;
      }
    }
    yield;
  }
  return holders;
}

const bySize = (left: Variant, right: Variant): number => right.hosts.length - left.hosts.length;

const keyOf = ({ lines, ends }: Omit<Variant, 'hosts'>): string =>
  `${ends} ${lines.length} ${lines.join('\n')}`;

/** What the hosts printed between two shared lines of the base. */
function variantsBetween(
  previous: number,
  next: number,
  baseLength: number,
  all: readonly Aligned[],
): Variant[] {
  const gap = new Gap(previous, next, baseLength);
  for (const aligned of all) gap.add(aligned);
  return gap.variants();
}

/** Sorts hosts by what they printed between the lines `previous` and `next` of the base. */
class Gap {
  readonly #complete = new Map<string, Variant>();
  /** Of hosts that are still printing here. */
  readonly #underWay = new Map<string, Variant>();
  readonly #silent: HostLog[] = [];

  constructor(
    private readonly previous: number,
    private readonly next: number,
    private readonly baseLength: number,
  ) {}

  add({ host, lines, matches, ended, from, to }: Aligned): void {
    const { previous, next, baseLength } = this;
    if (previous >= to || (from > 0 && previous < from)) return;
    const goesOn = next < to;
    const isComplete = goesOn || ended;
    const ends = ended && !goesOn && next < baseLength;
    const start = (matches[previous] ?? -1) + 1;
    const stop = goesOn ? (matches[next] ?? 0) : lines.length;
    if (start === stop && !ends) {
      if (isComplete) this.#silent.push(host);
      return;
    }
    const own = { lines: lines.slice(start, stop), ends };
    const variants = isComplete ? this.#complete : this.#underWay;
    const variant = remember(variants, keyOf(own), () => ({ lines: own.lines, hosts: [], ends }));
    variant.hosts.push(host);
  }

  variants(): Variant[] {
    const variants = [...this.#complete.values()];
    if (this.#silent.length > 0) variants.push({ lines: [], hosts: this.#silent, ends: false });
    variants.sort(bySize);
    const longestFirst = [...this.#underWay.values()].sort(
      (left, right) => right.lines.length - left.lines.length,
    );
    for (const partial of longestFirst) this.#place(partial, variants);
    return variants.sort(bySize);
  }

  /** A host that has printed the beginning of a variant is behind, not different. */
  #place(partial: Variant, variants: Variant[]): void {
    const beginsAlike = ({ lines }: Variant): boolean =>
      partial.lines.every((line, at) => line === lines[at]);
    const ahead = variants.slice(0, MOST_TRIED).find(beginsAlike) ?? this.#complete.get(keyOf(partial));
    if (!ahead) {
      variants.push(partial);
      return;
    }
    for (const host of partial.hosts) ahead.hosts.push(host);
  }
}

type Plain = { line: string; reachedBy: number } | { variants: readonly Variant[] };

/**
 * Variants of equal length are compared line by line, so that a line of host names does not hide the next.
 * Lines that divide the hosts in the same way stay together.
 */
function asBlocks(variants: readonly Variant[]): Plain[] {
  const [first] = variants;
  if (!first) return [];
  if (variants.some(({ lines, ends }) => ends || lines.length !== first.lines.length)) return [{ variants }];
  const runs: { groups: Variant[][]; from: number; to: number }[] = [];
  let previous = '';
  for (const at of first.lines.keys()) {
    const byLine = new Map<string, { number: number; members: Variant[] }>();
    const division = variants
      .map((variant) => {
        const group = remember(byLine, variant.lines[at] ?? '', () => ({ number: byLine.size, members: [] }));
        group.members.push(variant);
        return group.number;
      })
      .join();
    const run = runs.at(-1);
    if (run && byLine.size > 1 && division === previous) run.to++;
    else runs.push({ groups: [...byLine.values()].map(({ members }) => members), from: at, to: at + 1 });
    previous = division;
  }
  return runs.map(({ groups, from, to }) => {
    const merged = groups
      .map((members) => ({
        lines: members[0]?.lines.slice(from, to) ?? [],
        hosts: members.flatMap(({ hosts }) => hosts),
        ends: false,
      }))
      .sort(bySize);
    return merged.length > 1
      ? { variants: merged }
      : { line: first.lines[from] ?? '', reachedBy: merged[0]?.hosts.length ?? 0 };
  });
}
