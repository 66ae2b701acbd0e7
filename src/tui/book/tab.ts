import { fitTo, type Line, type Span } from '../text.js';
import type { Stage } from './stage.js';

/** A key, what the help says of it, and what it does. */
export interface Binding {
  readonly keys: readonly string[];
  readonly help: string;
  act(): unknown;
}

/** A list with a cursor, of which only the rows on screen are ever made. */
export abstract class Tab<Item = unknown> {
  items: readonly Item[] = [];
  cursor = 0;
  top = 0;
  linesPerItem = 1;

  abstract readonly title: string;
  abstract readonly hints: string;
  abstract readonly bindings: readonly Binding[];

  constructor(protected readonly stage: Stage) {}

  get item(): Item | undefined {
    return this.items[this.cursor];
  }

  abstract get whenEmpty(): string;
  /** For the top right corner. */
  abstract get state(): string;
  abstract heading(width: number): Line;
  abstract lines(item: Item, width: number): Line[];
  /** Reads its items again: when it is shown, and on `r`. */
  abstract refresh(): void;
  /** A pane beside the list. */
  side?(width: number): Line[] | undefined;

  move(key: string, page: number): void {
    const steps = new Map([
      ['up', -1],
      ['k', -1],
      ['down', 1],
      ['j', 1],
      ['pageup', -page],
      ['pagedown', page],
      ['home', -Infinity],
      ['end', Infinity],
      ['G', Infinity],
    ]);
    this.cursor = Math.max(0, Math.min(this.items.length - 1, this.cursor + (steps.get(key) ?? 0)));
  }

  protected onItem(act: (item: Item) => unknown): () => unknown {
    return () => this.item !== undefined && act(this.item);
  }

  /** Takes new items, and keeps the cursor on the one that it was on. */
  protected show(items: readonly Item[], keyOf: (item: Item) => unknown): void {
    const key = this.item === undefined ? undefined : keyOf(this.item);
    const found = items.findIndex((item) => keyOf(item) === key);
    this.items = items;
    this.cursor = found >= 0 ? found : Math.max(0, Math.min(this.cursor, items.length - 1));
  }
}

/** Cells of the given widths, with a gap after each. A width of 0 leaves a cell out. */
export function cells(widths: readonly number[], row: readonly Span[]): Span[] {
  return row.flatMap((cell, index) => {
    const width = widths[index] ?? 0;
    return width > 0 ? [...fitTo([cell], width), ['  '] as Span] : [];
  });
}

export function headingOf(widths: readonly number[], titles: readonly string[]): Span[] {
  return cells(
    widths,
    titles.map((title) => [title, 'dim']),
  );
}
