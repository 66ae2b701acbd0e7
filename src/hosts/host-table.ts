import { parse } from 'csv-parse/sync';
import { describeError, InputError, located, quoted } from '../support/errors.js';
import { remember } from '../support/memo.js';
import {
  bare,
  columnsOf,
  HOST_HEADINGS,
  headingOf,
  PORT_HEADING,
  TAGS_HEADING,
  USER_HEADING,
} from './headings.js';
import { type HostEntry, loginOf } from './host-entry.js';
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
  read: (row: Cells) => void,
): void {
  const { headings, delimiter } = header;
  const columns = new Map<RegExp, number[]>();
  const columnsUnder = (pattern: RegExp): number[] =>
    remember(columns, pattern, () => columnsOf(headings, pattern));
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
      const [host] = row(...HOST_HEADINGS);
      if (host === undefined) throw new InputError('the row has no host');
      if (/^(?:(?:grand |sub-?)?totals?|sum|count):?$/i.test(host))
        throw new InputError(
          `${quoted(host)} could be a row of totals, or a host. Put # before it, or write ssh://${host}`,
        );
      read(row);
    });
  }
}

export function loginIn(row: Cells): Pick<HostEntry, 'user' | 'port'> {
  return loginOf(row(USER_HEADING)[0], row(PORT_HEADING)[0]);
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
