import { AWAITING } from '../../output/awaited.js';
import { globMatcher } from '../../support/glob.js';
import { reasonOf } from '../../views/causes.js';
import { fitTo, type Span } from '../text.js';
import type { HostLog } from './host-log.js';
import { Pane } from './pane.js';

const BAR_CELLS = 10;

export function stateOf({ state, status, awaited }: HostLog): Span {
  if (awaited) return [AWAITING[awaited], 'yellow'];
  if (!status) return state === 'running' ? [state, 'cyan'] : [state, 'dim'];
  if (status.outcome === 'succeeded') return ['ok', 'green'];
  return status.outcome === 'failed' && status.exitCode
    ? [`exit ${status.exitCode}`, 'red']
    : [status.outcome, 'red'];
}

export function clock(ms: number): string {
  const seconds = Math.max(0, ms) / 1000;
  return seconds < 60
    ? `${seconds.toFixed(1)}s`
    : `${Math.floor(seconds / 60)}m${String(Math.floor(seconds % 60)).padStart(2, '0')}s`;
}

/** The share done, if a line shows `42%` or `3/10`. A date or a path is neither. */
export function progressIn(line: string): number | undefined {
  const [, percent, done, total] =
    [...line.matchAll(/(?<![\d./])(?:(\d{1,3}(?:\.\d+)?) ?%|(\d{1,9})\/(\d{1,9})(?![\d/]))/g)].at(-1) ?? [];
  const share = percent ? Number(percent) / 100 : Number(done) / Number(total);
  return share <= 1 ? share : undefined;
}

/** A row for each host: its state, time, progress and last line. */
export class HostsPane extends Pane {
  readonly hints = 'Enter open  Space mark  s split  d diff  x failures  / filter';
  readonly whenEmpty = 'No host matches. Esc shows all.';
  nameFilter = '';
  #onlyFailures = false;
  #listed: readonly HostLog[];
  readonly #marked = new Set<HostLog>();
  readonly #longestName: number;

  constructor(private readonly hosts: readonly HostLog[]) {
    super();
    this.#listed = hosts;
    this.#longestName = hosts.reduce((longest, { name }) => Math.max(longest, name.length), 4);
  }

  get length(): number {
    return this.#listed.length;
  }

  override refresh(): void {
    const current = this.#listed[this.cursor];
    const matches = globMatcher(/[*?]/.test(this.nameFilter) ? this.nameFilter : `*${this.nameFilter}*`);
    this.#listed = this.hosts.filter(
      (host) => (host.failed || !this.#onlyFailures) && (!this.nameFilter || matches(host.name)),
    );
    this.cursor = Math.max(0, current ? this.#listed.indexOf(current) : 0);
  }

  override heading(width: number): readonly Span[] {
    const filters = [this.#onlyFailures && 'failures', this.nameFilter && `"${this.nameFilter}"`]
      .filter(Boolean)
      .join(', ');
    const titles = this.#columns(width, ' ', ['HOST'], ['STATE'], 'TIME').map(
      ([text]): Span => [text, 'dim'],
    );
    return [
      ...titles,
      ['LAST LINE', 'dim'],
      [filters && `   only ${filters}: ${this.length} of ${this.hosts.length}`, 'yellow'],
    ];
  }

  row(index: number, width: number): readonly Span[] {
    const host = this.#listed[index] as HostLog;
    const { status, startedAt, lastLine } = host;
    const ms = status ? status.durationMs : startedAt && Date.now() - startedAt;
    const share = status ? undefined : progressIn(lastLine);
    const filled = Math.round((share ?? 0) * BAR_CELLS);
    const bar: Span[] =
      share === undefined
        ? []
        : [
            ['█'.repeat(filled), 'cyan'],
            [`${'░'.repeat(BAR_CELLS - filled)} `, 'dim'],
          ];
    const words: Span = status?.error ? [reasonOf(status, host.remedies), 'red'] : [lastLine];
    return [
      ...this.#columns(
        width,
        this.#marked.has(host) ? '*' : ' ',
        [host.name],
        stateOf(host),
        ms ? clock(ms) : '',
      ),
      ...bar,
      words,
    ];
  }

  override isDifference(index: number): boolean {
    return this.#listed[index]?.failed ?? false;
  }

  /** The marked hosts, or else the one under the cursor and the next. */
  override chosenHosts(): readonly HostLog[] {
    const here = this.#listed.slice(this.cursor, this.cursor + 1);
    if (this.#marked.size > 1) return [...this.#marked];
    return [
      ...new Set([
        ...this.#marked,
        ...here,
        ...this.#listed.slice(this.cursor + 1, this.cursor + 2),
        ...this.hosts.slice(0, 2),
      ]),
    ].slice(0, 2);
  }

  override hostToOpen(): HostLog | undefined {
    return this.#listed[this.cursor];
  }

  override press(key: string): boolean {
    const host = this.#listed[this.cursor];
    if (key === 'x') this.#onlyFailures = !this.#onlyFailures;
    else if (key === 'escape' && (this.nameFilter || this.#onlyFailures)) {
      this.nameFilter = '';
      this.#onlyFailures = false;
    } else if (key === ' ' && host) {
      if (!this.#marked.delete(host)) this.#marked.add(host);
      this.cursor = Math.min(this.cursor + 1, this.length - 1);
    } else return false;
    return true;
  }

  #columns(width: number, mark: string, name: Span, state: Span, time: string): Span[] {
    return [
      [`${mark} `, 'yellow'],
      ...fitTo([name], Math.min(this.#longestName, Math.floor(width / 3))),
      ['  '],
      ...fitTo([state], 11),
      [`${time.padStart(8)}  `, 'dim'],
    ];
  }
}
