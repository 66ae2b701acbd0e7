import { fold } from '../../hosts/fold.js';
import { plural } from '../../views/style.js';
import type { Span } from '../text.js';
import type { Block, Consensus, Variant } from './consensus.js';
import type { HostLog } from './host-log.js';
import { Pane } from './pane.js';
import { labelsOf } from './variant-labels.js';

type Difference = Extract<Block, { key: string }>;

interface Row {
  readonly spans: (width: number) => readonly Span[];
  readonly difference?: Difference;
  readonly variant?: Variant;
  readonly isMarker?: boolean;
}

const SMALL_SHARE = 0.2;
const FEW_HOSTS = 3;
const MOST_NAMED = 3;

const sizeOf = (variants: readonly Variant[]): number =>
  variants.reduce((sum, { hosts }) => sum + hosts.length, 0);

/** The hosts' folded names if those fit, or else a count. */
function nameHosts(hosts: readonly HostLog[], room: number): string {
  const folded = hosts.length <= 2000 ? fold(hosts.map(({ name }) => name)) : undefined;
  if (folded === undefined || folded.length > room) return plural(hosts.length, 'host');
  return hosts.length > 1 ? `${folded} (${hosts.length})` : folded;
}

function textOf({ lines, ends }: Variant): Span[] {
  const own = lines.map((line): Span => [line]);
  if (ends) return [...own, ['(output ends here)', 'dim']];
  return own.length > 0 ? own : [['(nothing)', 'dim']];
}

/** Shared lines once, and a marker wherever the hosts differ. */
export class ConsensusPane extends Pane {
  readonly hints = 'Tab next difference  Enter expand  e/c all  d diff  / search';
  readonly whenEmpty = 'No output yet.';
  #consensus: Consensus = { blocks: [], hostCount: 0, cut: false };
  #rows: Row[] = [];
  #allExpanded = false;
  readonly #toggled = new Set<string>();

  get length(): number {
    return this.#rows.length;
  }

  show(consensus: Consensus): void {
    this.#consensus = consensus;
    this.#layOut();
  }

  row(index: number, width: number): readonly Span[] {
    return this.#rows[index]?.spans(width) ?? [];
  }

  override isDifference(index: number): boolean {
    return this.#rows[index]?.isMarker ?? false;
  }

  override chosenHosts(): readonly HostLog[] {
    const { difference, variant } = this.#rows[this.cursor] ?? {};
    const variants = difference?.variants ?? [];
    return (variant ? [variant, ...variants.filter((other) => other !== variant)] : variants).flatMap(
      ({ hosts }) => hosts.slice(0, 1),
    );
  }

  override hostToOpen(): HostLog | undefined {
    return this.#rows[this.cursor]?.variant?.hosts[0];
  }

  override reveal(query: string): void {
    const holds = ({ lines }: Variant): boolean => lines.some((line) => line.toLowerCase().includes(query));
    for (const block of this.#consensus.blocks) {
      if ('key' in block && !this.#isExpanded(block) && block.variants.some(holds)) this.#toggle(block);
    }
    this.#layOut();
  }

  override press(key: string): boolean {
    const { difference, variant } = this.#rows[this.cursor] ?? {};
    if (key === 'e' || key === 'c') {
      this.#allExpanded = key === 'e';
      this.#toggled.clear();
    } else {
      const toggles =
        difference &&
        (this.#isExpanded(difference)
          ? ['left', ' ', ...(variant ? [] : ['return'])]
          : ['right', ' ', 'return']);
      if (!toggles?.includes(key) || !difference) return false;
      this.#toggle(difference);
    }
    this.#layOut();
    if (difference)
      this.cursor = this.#rows.findIndex((row) => row.isMarker && row.difference === difference);
    return true;
  }

  #toggle({ key }: Difference): void {
    if (!this.#toggled.delete(key)) this.#toggled.add(key);
  }

  #isExpanded({ key }: Difference): boolean {
    return this.#allExpanded !== this.#toggled.has(key);
  }

  #layOut(): void {
    const { blocks, hostCount, cut } = this.#consensus;
    const notice: Row[] = cut
      ? [{ spans: () => [['  Earlier lines have been dropped from this view.', 'dim']] }]
      : [];
    const rows = blocks.flatMap((block): Row[] => {
      if ('key' in block) return this.#isExpanded(block) ? expandedRows(block) : collapsedRows(block);
      const behind: Span[] =
        block.reachedBy < hostCount ? [[`  · ${block.reachedBy}/${hostCount}`, 'dim']] : [];
      return [{ spans: () => [['  '], [block.line], ...behind] }];
    });
    this.#rows = [...notice, ...rows];
  }
}

function collapsedRows(difference: Difference): Row[] {
  const { variants } = difference;
  const label: Span = [`▸ ${plural(variants.length, 'variant')}`, 'yellow', 'bold'];
  const rare = smallMinority(variants);
  const common = variants.slice(0, variants.length - rare.length);
  const tasted = common.length > 1 ? common.slice(0, 8) : [];
  const labels = labelsOf([...tasted, ...rare.slice(0, MOST_NAMED)], tasted.length > 0 ? [] : common);
  const named = (width: number): Span[] =>
    rare.length > MOST_NAMED
      ? [
          [
            `  ${nameHosts(
              rare.flatMap(({ hosts }) => hosts),
              width / 2,
            )}`,
            'magenta',
          ],
          [' differ', 'dim'],
        ]
      : rare.flatMap((variant, index): Span[] => [
          [`  ${nameHosts(variant.hosts, width / 2)}: `, 'magenta'],
          [labels[tasted.length + index] ?? ''],
          [variant.lines.length > 1 ? ` (+${plural(variant.lines.length - 1, 'line')})` : '', 'dim'],
        ]);
  // One usual text is shown in full above the marker. Of several, the marker gives a taste.
  const usual = common.length === 1 ? (common[0]?.lines ?? []) : [];
  const taste = tasted.length > 0 ? `  ${labels.slice(0, tasted.length).join(' │ ')}` : '';
  return [
    ...usual.map((line): Row => ({ difference, spans: () => [['│ ', 'yellow'], [line]] })),
    { difference, isMarker: true, spans: (width) => [label, ...named(width), [taste, 'dim']] },
  ];
}

/** The last variants, if together they are few, and fewer than the hosts of any other. */
function smallMinority(variants: readonly Variant[]): readonly Variant[] {
  const most = Math.max(FEW_HOSTS, sizeOf(variants) * SMALL_SHARE);
  let left = sizeOf(variants);
  for (const [index, { hosts }] of variants.entries()) {
    left -= hosts.length;
    if (left <= most && left < hosts.length) return variants.slice(index + 1);
  }
  return [];
}

function expandedRows(difference: Difference): Row[] {
  const marker: Row = {
    difference,
    isMarker: true,
    spans: () => [[`▾ ${plural(difference.variants.length, 'variant')}`, 'yellow', 'bold']],
  };
  const rows = difference.variants.flatMap((variant): Row[] => [
    {
      difference,
      variant,
      spans: (width) => [
        ['│ ', 'yellow'],
        [nameHosts(variant.hosts, width - 12), 'magenta'],
      ],
    },
    ...textOf(variant).map((span): Row => ({ difference, variant, spans: () => [['│   ', 'yellow'], span] })),
  ]);
  return [marker, ...rows];
}
