import { parse } from 'csv-parse/sync';
import { describeError, InputError, located, quoted } from '../support/errors.js';
import { remember } from '../support/memo.js';
import { isUndecoded, NOT_DECODED } from '../support/text-file.js';
import {
  bare,
  columnsOf,
  HOST_HEADINGS,
  headingOf,
  isHostHeading,
  isKnownHeading,
  isOnlyAHeading,
  loginColumnsOf,
  PORT_HEADING,
  TAGS_HEADING,
  USER_HEADING,
} from './headings.js';
import { type HostEntry, loginOf, looksLikeMachine } from './host-entry.js';
import { howToState } from './host-format.js';
import type { TableHeader } from './table-header.js';
import { tidyNames } from './tidy.js';

/** The cells that a row fills under such headings, in the order of the patterns. */
export type Cells = (...headings: RegExp[]) => string[];

/** The cells of a row as values: exactly as written, or refused. */
export interface Values extends Pick<HostEntry, 'cellsUnder' | 'where'> {
  readonly exact: Cells;
}

interface Row {
  readonly written: readonly string[];
  readonly line: number;
}

/** Hands each row that has a host to `read`. A complaint from `read` gets the file and line. */
export function readRows(
  source: string,
  text: string,
  header: TableHeader,
  warn: (message: string) => void,
  read: (row: Cells, values: Values) => void,
): void {
  const table = new Table(header);
  if (table.userHeading === 'account')
    warn(
      `${source}:${header.line}: the column "account" is taken as the user. Call it "user" if it is, and otherwise rename it`,
    );
  for (const { written, line } of rowsOf(source, text, header)) {
    const cells = written.map(tidyNames);
    const where = `${source}:${line}`;
    if (isRule(cells)) continue;
    if (!table.isHeaderAgain(cells)) {
      located(where, () => read(table.checkedRow(cells), table.valuesOf(written, where)));
      continue;
    }
    if (cells.filter(bare).length === 1)
      warn(
        `${where}: ${quoted(cells.join(''))} is taken as the header again. For a host, ${howToState('list')}`,
      );
  }
}

/** Reads rows under one header. */
class Table {
  readonly #columns = new Map<RegExp, number[]>();
  /** The last column that says who a host is. */
  readonly #lastUsed: number;

  constructor(private readonly header: TableHeader) {
    this.#lastUsed = Math.max(
      columnsOf(header.headings, ...HOST_HEADINGS)[0] ?? 0,
      ...columnsOf(header.headings, USER_HEADING, PORT_HEADING, TAGS_HEADING),
    );
  }

  get userHeading(): string | undefined {
    const [column = -1] = this.#columnsUnder(USER_HEADING);
    return this.header.headings[column];
  }

  isHeaderAgain(cells: readonly string[]): boolean {
    const { headings } = this.header;
    return cells.length === headings.length && cells.every((cell, at) => headingOf(cell) === headings[at]);
  }

  /** Refuses a row that has no host, or that could be something other than a host's row. */
  checkedRow(cells: readonly string[]): Cells {
    const { headings, line } = this.header;
    if (this.#isShifted(cells))
      throw new InputError(
        `the row has ${cells.length} cells, and the header on line ${line} has ${headings.length}. If both are hosts, ${howToState('list')}`,
      );
    if (isHeader(cells))
      throw new InputError(
        'this could be a row, or the header of a second table. Give each table a file of its own, or write ssh:// before the host',
      );
    const row: Cells = (...patterns) =>
      patterns.flatMap(this.#columnsUnder).flatMap((column) => cells[column]?.trim() || []);
    const [host] = row(...HOST_HEADINGS);
    if (host === undefined) throw new InputError('the row has no host');
    if (/^(?:(?:grand |sub-?)?totals?|sum|count):?$/i.test(host))
      throw new InputError(
        `${quoted(host)} could be a row of totals, or a host. Put # before it, or write ssh://${host}`,
      );
    return row;
  }

  valuesOf(written: readonly string[], where: string): Values {
    const { headings, delimiter } = this.header;
    const valueAt = (column: number): string | never[] => {
      const value = written[column] ?? '';
      if (isUndecoded(value)) throw new InputError(NOT_DECODED);
      if (delimiter === ' ' && written.length !== headings.length)
        throw new InputError('spaces separate the cells, and the row has more or fewer than the header');
      return value || [];
    };
    const cellsUnder = (name: string): string[] => {
      const wanted = headingOf(name);
      const columns = headings.flatMap((heading, at) => (wanted && heading === wanted ? at : []));
      return located(where, () => columns.flatMap(valueAt));
    };
    const exact: Cells = (...patterns) => patterns.flatMap(this.#columnsUnder).flatMap(valueAt);
    return { where, exact, cellsUnder: headings.length > 1 ? cellsUnder : undefined };
  }

  /** Where spaces separate the cells, an empty cell shifts the rest. */
  #isShifted(cells: readonly string[]): boolean {
    const { headings, delimiter } = this.header;
    if (delimiter === ' ') return cells.length !== headings.length && this.#lastUsed > 0;
    return cells.slice(headings.length).some(Boolean);
  }

  readonly #columnsUnder = (pattern: RegExp): number[] =>
    remember(this.#columns, pattern, () => {
      const { headings } = this.header;
      const isLogin = pattern === USER_HEADING || pattern === PORT_HEADING;
      return isLogin ? loginColumnsOf(headings, pattern) : columnsOf(headings, pattern);
    });
}

/** An empty row, or a line of dashes under a header. */
function isRule(cells: readonly string[]): boolean {
  return cells.every((cell) => /^[-:=+ ]*$/.test(cell));
}

/** The rows below another header would be read under the wrong headings. */
function isHeader(cells: readonly string[]): boolean {
  if (cells.some(looksLikeMachine)) return false;
  const known = cells.flatMap((cell) => (/[:@]/.test(cell) ? [] : headingOf(cell))).filter(isKnownHeading);
  return known.length > 1 && known.some(isHostHeading) && known.some(isOnlyAHeading);
}

export function loginIn(row: Cells): Pick<HostEntry, 'user' | 'port'> {
  const only = (heading: RegExp, what: string): string | undefined => {
    const [first, other] = new Set(row(heading));
    if (first === undefined || other === undefined) return first;
    throw new InputError(
      `the ${what} could be ${quoted(first)} or ${quoted(other)}. Call the right column "ssh ${what}"`,
    );
  };
  return loginOf(only(USER_HEADING, 'user'), only(PORT_HEADING, 'port'));
}

export function tagsIn(row: Cells): string[] {
  return row(TAGS_HEADING).flatMap((cell) => cell.split(/[\s,;:|]+/).filter(Boolean));
}

export function entryIn(row: Cells): HostEntry {
  const [host = '', ...aliases] = row(...HOST_HEADINGS);
  if (/\s/.test(host)) throw new InputError(`${quoted(host)} is not a valid host name`);
  return { terms: [host], aliases, ...loginIn(row), tags: tagsIn(row) };
}

function rowsOf(source: string, text: string, { line, delimiter, headings }: TableHeader): Row[] {
  const body = text.split('\n').slice(line);
  if (delimiter === ' ')
    return body.map((content, index) => ({
      written: wordsOf(content, headings.length),
      line: line + index + 1,
    }));
  const rows: Row[] = [];
  // Beside other cells, `#` may be part of a note.
  const kept = headings.length > 1 ? body : body.map((content) => content.replace(/#.*/, ''));
  try {
    parse(guarded(kept.join('\n')), {
      delimiter,
      record_delimiter: '\n',
      comment: '#',
      comment_no_infix: true,
      relax_column_count: true,
      relax_quotes: true,
      // csv-parse would also trim wide spaces, which belong to a value. `guarded` hides those from it.
      ltrim: delimiter !== '\t',
      cast: (cell, { quoting }) => unguarded(quoting ? cell : cell.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '')),
      on_record: (written: string[], { lines }) => {
        rows.push({ written, line: line + lines });
        return undefined;
      },
    });
  } catch (error) {
    throw new InputError(
      `${source}:${(rows.at(-1)?.line ?? line) + 1}: ${describeError(error).replace(/ at line \d+/, '')}`,
    );
  }
  return rows;
}

/** The cells of a row that is aligned with spaces. An odd space separates cells only if plain ones give the wrong count. */
function wordsOf(content: string, count: number): string[] {
  const split = (text: string): string[] => text.replace(/(?:^|[ \t])#.*/s, '').match(/[^ \t]+/g) ?? [];
  const words = split(content);
  return words.length === count ? words : split(tidyNames(content));
}

// No text that we read has a NUL.
const guarded = (text: string): string => text.replace(/[^\S \t\n](?!\s*")/g, '\0$&');
const unguarded = (cell: string): string => cell.replaceAll('\0', '');
