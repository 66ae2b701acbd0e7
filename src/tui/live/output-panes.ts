import { diffArrays } from 'diff';
import { causeOf } from '../../views/causes.js';
import { fitTo, type Span } from '../text.js';
import type { HostLog } from './host-log.js';
import { stateOf } from './hosts-pane.js';
import { Pane } from './pane.js';

const DIFF_PATIENCE_MS = 40;

function titleOf(host: HostLog): Span[] {
  const { name, status, dropped } = host;
  const state: Span = status?.error ? [causeOf(status, host.remedies), 'red'] : stateOf(host);
  return [[name, 'magenta', 'bold'], ['  '], state, [dropped > 0 ? '  (earlier lines dropped)' : '', 'dim']];
}

/** One host in full, or up to four side by side. */
export class OutputPane extends Pane {
  readonly hints = 'f follow  h/l scroll  / search  Esc back';
  readonly whenEmpty = 'No output.';
  override readonly shiftsItself = true;
  #dropped = 0;

  constructor(protected readonly hosts: readonly HostLog[]) {
    super();
    this.following = hosts.some(({ state }) => state !== 'ended');
  }

  get length(): number {
    return Math.max(...this.hosts.map(({ lines, openLine }) => lines.length + Number(openLine !== '')));
  }

  /** What the reader is looking at stays in place when older lines are dropped. */
  override refresh(): void {
    const dropped = this.hosts[0]?.dropped ?? 0;
    this.cursor -= dropped - this.#dropped;
    this.top -= dropped - this.#dropped;
    this.#dropped = dropped;
  }

  override heading(width: number): readonly Span[] {
    return this.#sideBySide(width, 0, titleOf);
  }

  row(index: number, width: number): readonly Span[] {
    return this.#sideBySide(width, this.shift, ({ lines, openLine }) => [
      [lines[index] ?? (index === lines.length ? openLine : '')],
    ]);
  }

  override text(index: number): string {
    return this.hosts.map(({ lines }) => lines[index] ?? '').join('\n');
  }

  override isDifference(index: number): boolean {
    return new Set(this.hosts.map(({ lines }) => lines[index])).size > 1;
  }

  override chosenHosts(): readonly HostLog[] {
    return this.hosts;
  }

  #sideBySide(width: number, shift: number, cell: (host: HostLog) => readonly Span[]): Span[] {
    const each = Math.max(1, Math.floor((width + 2) / this.hosts.length) - 3);
    return this.hosts.flatMap((host, column): Span[] => [
      [column > 0 ? ' │ ' : ' ', 'dim'],
      ...fitTo(cell(host), each, shift),
    ]);
  }
}

export class LogPane extends OutputPane {
  override heading(): readonly Span[] {
    return [[" fansh's own messages", 'dim']];
  }
}

/** Two hosts as one text: what only the first has, and what only the second has. */
export class DiffPane extends Pane {
  readonly hints = 'Tab next difference  s split  / search  Esc back';
  readonly whenEmpty = 'No output.';
  #rows: Span[] = [];
  #compared = '';
  #nextAt = 0;

  constructor(
    private readonly left: HostLog,
    private readonly right: HostLog,
  ) {
    super();
  }

  get length(): number {
    return this.#rows.length;
  }

  override refresh(): void {
    const { left, right } = this;
    const sizes = [left, right].map(({ lines, dropped }) => lines.length + dropped).join();
    const started = performance.now();
    if (sizes === this.#compared || started < this.#nextAt) return;
    this.#compared = sizes;
    const changes = diffArrays(left.lines, right.lines, { timeout: DIFF_PATIENCE_MS }) ?? [
      { value: left.lines, removed: true, added: false },
      { value: right.lines, removed: false, added: true },
    ];
    this.#rows = changes.flatMap(({ value, added, removed }) =>
      value.map((line): Span => {
        if (added) return [`+ ${line}`, 'green'];
        return removed ? [`- ${line}`, 'red'] : [`  ${line}`];
      }),
    );
    this.#nextAt = started + 10 * (performance.now() - started);
  }

  override heading(): readonly Span[] {
    return [['- ', 'red'], ...titleOf(this.left), ['    + ', 'green'], ...titleOf(this.right)];
  }

  row(index: number): readonly Span[] {
    return this.#rows.slice(index, index + 1);
  }

  override isDifference(index: number): boolean {
    const differs = (at: number): boolean => (this.#rows[at]?.length ?? 0) > 1;
    return differs(index) && !differs(index - 1);
  }

  override chosenHosts(): readonly HostLog[] {
    return [this.left, this.right];
  }
}
