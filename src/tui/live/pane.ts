import type { Span } from '../text.js';
import type { HostLog } from './host-log.js';

/** One of the view's pages: a list of rows, of which only those on screen are ever made. */
export abstract class Pane {
  cursor = 0;
  top = 0;
  /** Columns scrolled off to the left. */
  shift = 0;
  /** The cursor stays on the last row as rows are added. */
  following = false;

  /** The pane's rows have columns, and apply `shift` to each column. */
  readonly shiftsItself: boolean = false;
  abstract readonly hints: string;
  /** Shown when there are no rows. */
  abstract readonly whenEmpty: string;
  abstract get length(): number;
  abstract row(index: number, width: number): readonly Span[];

  /** A fixed line above the rows. */
  heading?(width: number): readonly Span[];
  /** Called before each drawing. */
  refresh?(): void;
  /** True if the key was the pane's own. */
  press?(key: string): boolean;
  isDifference?(index: number): boolean;
  /** What a search looks at, if that is more than the row shows. */
  text?(index: number): string;
  /** Brings out any hidden rows that hold this lower-case text. */
  reveal?(query: string): void;
  hostToOpen?(): HostLog | undefined;
  /** The hosts that the row under the cursor is about, for splitting and comparing. */
  chosenHosts?(): readonly HostLog[];
}
