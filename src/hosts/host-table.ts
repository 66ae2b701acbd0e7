import { parse } from 'csv-parse/sync';
import { describeError, InputError, located, quoted } from '../support/errors.js';
import { remember } from '../support/memo.js';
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

/** The cells that a row fills under such headings, in the order of the patterns. */
export type Cells = (...headings: RegExp[]) => string[];

/** Hands each row that has a host to `read`. A complaint from it gets the file and line. */
export function readRows(
  source: string,
  text: string,
  header: TableHeader,
  warn: (message: string) => void,
  read: (row: Cells, cellsUnder: HostEntry['cellsUnder']) => void,
): void {
  const { headings, delimiter } = header;
  const columns = new Map<RegExp, number[]>();
  const columnsUnder = (pattern: RegExp): number[] =>
    remember(columns, pattern, () =>
      (pattern === USER_HEADING || pattern === PORT_HEADING ? loginColumnsOf : columnsOf)(headings, pattern),
    );
  if (headings[columnsUnder(USER_HEADING)[0] ?? -1] === 'account')
    warn(
      `${source}:${header.line}: the column "account" is taken as the user. Call it "user" if it is, and otherwise rename it`,
    );
  const lastUsed = Math.max(
    columnsOf(headings, ...HOST_HEADINGS)[0] ?? 0,
    ...columnsOf(headings, USER_HEADING, PORT_HEADING, TAGS_HEADING),
  );
  for (const { cells, line } of rowsOf(source, text, header)) {
    if (cells.every((cell) => /^[-:=+ ]*$/.test(cell))) continue;
    if (cells.length === headings.length && cells.every((cell, at) => headingOf(cell) === headings[at])) {
      if (cells.filter(bare).length === 1)
        warn(
          `${source}:${line}: ${quoted(cells.join(''))} is taken as the header again. For a host, ${howToState('list')}`,
        );
      continue;
    }
    located(`${source}:${line}`, () => {
      const row: Cells = (...patterns) =>
        patterns.flatMap(columnsUnder).flatMap((column) => cells[column]?.trim() || []);
      // Where spaces separate the cells, an empty one shifts the rest.
      const isShifted =
        delimiter === ' '
          ? cells.length !== headings.length && lastUsed > 0
          : cells.slice(headings.length).some(Boolean);
      if (isShifted)
        throw new InputError(
          `the row has ${cells.length} cells, and the header on line ${header.line} has ${headings.length}. If both are hosts, ${howToState('list')}`,
        );
      if (isHeader(cells))
        throw new InputError(
          `this could be a row, or the header of a second table. Give each table a file of its own, or write ssh:// before the host`,
        );
      const [host] = row(...HOST_HEADINGS);
      if (host === undefined) throw new InputError('the row has no host');
      if (/^(?:(?:grand |sub-?)?totals?|sum|count):?$/i.test(host))
        throw new InputError(
          `${quoted(host)} could be a row of totals, or a host. Put # before it, or write ssh://${host}`,
        );
      const cellsUnder = (written: string): string[] => {
        const wanted = headingOf(written);
        return headings.flatMap((heading, at) => (wanted && heading === wanted && cells[at]?.trim()) || []);
      };
      read(row, headings.length > 1 ? cellsUnder : undefined);
    });
  }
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

function rowsOf(
  source: string,
  text: string,
  { line, delimiter, headings }: TableHeader,
): { cells: string[]; line: number }[] {
  const body = text.split('\n').slice(line);
  if (delimiter === ' ')
    return body.map((content, index) => ({
      cells: content
        .replace(/(?:^|\s)#.*/, '')
        .trim()
        .split(/\s+/),
      line: line + index + 1,
    }));
  const rows: { cells: string[]; line: number }[] = [];
  // Beside other cells, `#` may be part of a note.
  const kept = headings.length > 1 ? body : body.map((content) => content.replace(/#.*/, ''));
  try {
    parse(kept.join('\n'), {
      delimiter,
      record_delimiter: '\n',
      comment: '#',
      comment_no_infix: true,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== '\t',
      on_record: (cells: string[], { lines }) => void rows.push({ cells, line: line + lines }),
    });
  } catch (error) {
    throw new InputError(
      `${source}:${(rows.at(-1)?.line ?? line) + 1}: ${describeError(error).replace(/ at line \d+/, '')}`,
    );
  }
  return rows;
}
