import { parse } from 'csv-parse/sync';
import { describeError, InputError, located, quoted } from '../support/errors.js';
import { type HostEntry, loginOf } from './host-entry.js';

/** Headings, in lower case and without punctuation. A row's host is in the first of these columns that it fills. */
const HOST_HEADINGS = [
  /^(?:ssh|ansible)?host(?:name)?s?$|^fqdn$|^dns(?:name)?$/,
  /^(?:server|node|machine|computer|device|instance|vm|system)(?:name|s)?$/,
  /^name$/,
  /^(?:public|private|internal|external|management|mgmt|primary|host|server)?ip(?:v[46])?(?:addr|address|addresses|s)?$|^addr(?:ess)?$/,
];
const USER_HEADING = /^(?:ssh|ansible)?(?:user(?:name)?|login|account)$/;
const PORT_HEADING = /^(?:ssh|ansible)?port$/;
const TAGS_HEADING = /^(?:tags?|labels?)$/;
// Words that nobody calls a machine.
const SURE_HEADING =
  /^(?:host(?:name)?s?|fqdn|ip(?:v[46])?(?:addr|address)?|(?:server|node|machine|computer)name)$/;
const DELIMITERS = ['\t', ';', ',', '|', ' '];
const MOST_LINES_ABOVE = 8;

export interface TableHeader {
  /** Counted from 1. */
  readonly line: number;
  readonly delimiter: string;
  readonly headings: readonly string[];
}

const bare = (cell: string): string => cell.toLowerCase().replace(/[^\p{L}\d]/gu, '');
const isHostHeading = (heading: string): boolean => HOST_HEADINGS.some((pattern) => pattern.test(heading));
const isKnown = (heading: string): boolean =>
  isHostHeading(heading) ||
  [USER_HEADING, PORT_HEADING, TAGS_HEADING].some((pattern) => pattern.test(heading));

/** The header row, if the text is a table. It throws where that row could as well be hosts. */
export function findHeader(source: string, text: string): TableHeader | undefined {
  const lines = text.split('\n', 64).map((content, index) => ({ content, line: index + 1 }));
  const filled = lines.filter(
    ({ content }) => /[^\s,;|"]/.test(content) && !/^\s*#(?![,;\t].*[,;\t])/.test(content),
  );
  for (const [above, { content, line }] of filled.slice(0, MOST_LINES_ABOVE).entries()) {
    const header = headerIn(content, line, above === 0);
    if (!header) continue;
    const hostAbove = filled
      .slice(0, above)
      .find(
        (each) =>
          /^[a-z][\w.-]*\d[\w.-]*$|^[\d.]+$/.test(each.content.trim()) && !/^sheet/i.test(each.content),
      );
    if (header.isSure && !hostAbove) return refineHeader(header, filled.slice(above + 1));
    const next = filled[above + 1]?.content.split(header.delimiter).length;
    if (
      header.isSure ||
      (above === 0 &&
        header.delimiter !== ' ' &&
        header.headings.length > 1 &&
        next === header.headings.length)
    )
      throw new InputError(
        `${source}:${line}: ${quoted(content.trim())} could be hosts, or the header of a table. For a table, put it first and call the column "hostname"; for hosts, write one on each line`,
      );
  }
  return undefined;
}

/** A title such as "Host list" looks like a header until the real one is seen below it. */
function refineHeader(header: TableHeader, below: readonly { content: string; line: number }[]): TableHeader {
  const named = ({ headings }: TableHeader): number => headings.filter(Boolean).length;
  if (header.delimiter !== ' ' && named(header) > 1) return header;
  const later = below.slice(0, MOST_LINES_ABOVE).map(({ content, line }) => headerIn(content, line, true));
  return later.find((each) => each?.isSure) ?? header;
}

function headerIn(
  content: string,
  line: number,
  isFirst: boolean,
): (TableHeader & { isSure: boolean }) | undefined {
  const unquoted = content.replace(/"[^"]*"/g, bare);
  const delimiter =
    DELIMITERS.find((each) => unquoted.trim().includes(each) || (each === '\t' && unquoted.includes(each))) ??
    ',';
  const isOneHeading =
    delimiter === ' ' &&
    isHostHeading(bare(content)) &&
    !/\s\s/.test(content.trim()) &&
    !content.trim().split(' ').map(bare).every(isKnown);
  const isSplitHeading = /^\s*(?:(?:host|server|node|machine|dns) name|ip address)\s*$/i.test(content);
  if (isOneHeading || isSplitHeading)
    return { line, delimiter: ',', headings: [bare(content)], isSure: true };
  const cells =
    delimiter === ' '
      ? unquoted
          .trim()
          .replace(/\b(host|ip) (name|address)\b/gi, '$1$2')
          .split(/ +/)
      : unquoted.split(delimiter);
  const headings = cells.map(bare);
  if (!headings.some(isHostHeading) || cells.some((cell) => /^\s*[:@]|=/.test(cell))) return undefined;
  const looksWritten =
    /[A-Z"]/.test(content) || (delimiter !== ' ' && cells.some((cell) => /\w \w/.test(cell)));
  const hasNames = cells.some((cell) => /^\s*[a-z][\w.-]*\d\s*$|\d\.\d/.test(cell) && !isKnown(bare(cell)));
  const known = headings.filter(isKnown);
  const isSure =
    known.some((heading) => SURE_HEADING.test(heading)) ||
    (looksWritten && (isFirst || cells.length > 1)) ||
    known.some((heading) => !isHostHeading(heading));
  return hasNames && known.length < 2 ? undefined : { line, delimiter, headings, isSure };
}

export function readTable(
  source: string,
  text: string,
  header: TableHeader,
  read: (entry: HostEntry) => void,
): void {
  const { headings, delimiter } = header;
  const columnsOf = (pattern: RegExp): number[] =>
    headings.flatMap((heading, column) => (pattern.test(heading) ? column : []));
  const hostColumns = HOST_HEADINGS.flatMap(columnsOf);
  const [users = [], ports = [], tags = []] = [USER_HEADING, PORT_HEADING, TAGS_HEADING].map(columnsOf);
  const lastUsed = Math.max(hostColumns[0] ?? 0, ...users, ...ports, ...tags);
  for (const { cells, line } of rowsOf(source, text, header)) {
    if (cells.every((cell) => /^[-:=+ ]*$/.test(cell)) || cells.map(bare).join() === headings.join())
      continue;
    located(`${source}:${line}`, () => {
      const filled = (columns: readonly number[]): string[] =>
        columns.flatMap((column) => cells[column]?.trim() || []);
      // Where spaces separate the cells, an empty one shifts the rest.
      const isShifted =
        delimiter === ' '
          ? cells.length !== headings.length && lastUsed > 0
          : cells.slice(headings.length).some(Boolean);
      if (isShifted)
        throw new InputError(
          `the row has ${cells.length} cells, and the header on line ${header.line} has ${headings.length}`,
        );
      const [host, ...aliases] = filled(hostColumns);
      if (host === undefined) throw new InputError('the row has no host');
      if (/^(?:(?:grand |sub-?)?totals?|sum|count):?$/i.test(host))
        throw new InputError(`${quoted(host)} looks like a row of totals, and no host. Put # before it`);
      if (/\s/.test(host)) throw new InputError(`${quoted(host)} is not a valid host name`);
      read({
        terms: [host],
        aliases,
        ...loginOf(filled(users)[0], filled(ports)[0]),
        tags: filled(tags).flatMap((cell) => cell.split(/[\s,;:|]+/).filter(Boolean)),
      });
    });
  }
}

function rowsOf(
  source: string,
  text: string,
  { line, delimiter }: TableHeader,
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
  try {
    parse(body.join('\n'), {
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
