/*
 * Tells a table from a list. `host,login` above `n1,n2` is both, and the wrong reading loses hosts or makes a user of one.
 * So each of the first lines that has a heading for hosts is weighed, with the rows below it:
 *   sure      no list looks like this; it is a table
 *   likely    it is a table, and the user is told so
 *   doubtful  the file is refused
 */
import { InputError, quoted } from '../support/errors.js';
import { ipFamily } from '../support/ip.js';
import {
  ADDRESS_HEADING,
  bare,
  columnsOf,
  HOST_HEADINGS,
  headingOf,
  isHostHeading,
  isKnownHeading,
  isOnlyAHeading,
  USER_HEADING,
} from './headings.js';
import { isUsualAccount, looksLikeMachine } from './host-entry.js';
import { howToState } from './host-format.js';

export interface TableHeader {
  /** Counted from 1. */
  readonly line: number;
  readonly delimiter: string;
  readonly headings: readonly string[];
  /** What to tell the user, where the evidence is thin. */
  readonly warnings?: readonly string[];
  /** The words of the lines that the warnings are about. */
  readonly unsure?: readonly string[];
}

interface Line {
  /** As written, without its comment. */
  readonly written: string;
  /** With each range as one word. */
  readonly content: string;
  readonly line: number;
}

interface Candidate extends TableHeader, Line {
  /** The line has a word that nobody calls a machine. */
  readonly isTelling: boolean;
  /** The line would pass for a header even with nothing below it. */
  readonly isSuspect: boolean;
}

type Verdict = 'sure' | 'likely' | 'doubtful';

const DELIMITERS = ['\t', ';', ',', '|', ' '];
const MOST_LINES_ABOVE = 8;
const LINES_WEIGHED = 64;
const LIST_WORD = /^(?![\d.-]+$)(?:ssh:\/\/)?(?:[^"]+@)?[\w.+=:@%<>[\]{}!&-]*$|^\d+\.\d+\.\d+\.\d+$/;

const BLOCK = /^(?:\d+\.\d+\.\d+\.\d+|[\da-f:]*::[\da-f:]*)\/\d+$/i;

const wordsOf = (text: string): string[] => text.split(/[\s,;|]+/).filter(Boolean);
const isNoList = (text: string): boolean => wordsOf(text).some((word) => !LIST_WORD.test(word));
/** In a row, a number or a CIDR block is a sign of a table. Beside a heading, it may be one more host. */
const isNoHost = (cell: string): boolean => isNoList(cell) && !/^\d+$/.test(cell) && !BLOCK.test(cell);

/** The header, if the text is a table. Throws where that line could as well be hosts. */
export function findHeader(source: string, text: string): TableHeader | undefined {
  const lines = filledLines(text);
  const weighed = candidatesIn(lines).flatMap((header) => {
    const verdict = weigh(header, lines);
    return verdict ? { header, verdict } : [];
  });
  const best = weighed.find((each) => each.verdict === 'sure') ?? weighed[0];
  if (!best) {
    refuseHostlessTable(source, lines);
    return undefined;
  }
  return judged(source, best.header, best.verdict, lines, `To say which, ${howToState('list', 'table')}`);
}

/** Read as a list, `User,Port` above `ops,22` would be four hosts. */
function refuseHostlessTable(source: string, [first, second]: readonly Line[]): void {
  const words = wordsOf(first?.content ?? '');
  const headings = words.filter((word) => !/\w[.:@]\w|^:/.test(word) && isOnlyAHeading(headingOf(word)));
  if (first && second && headings.length > 1 && !words.some(looksLikeMachine))
    throw new InputError(
      `${source}:${first.line}: ${quoted(first.written.trim())} could be hosts, or the header of a table that has no column of hosts. Call that column "hostname", or ${howToState('list')}`,
    );
}

/** The header of a text that is stated to be a table. */
export function statedHeader(text: string): TableHeader | undefined {
  return candidatesIn(filledLines(text))[0];
}

/** The header of a text that should be a table. Throws where hosts stand above the header, since the text may be a list after all. */
export function expectedHeader(source: string, text: string): TableHeader | undefined {
  const lines = filledLines(text);
  const [header] = candidatesIn(lines);
  if (!header) return undefined;
  const isSure = header.headings.length > 1 || weigh(header, lines) === 'sure';
  const advice = `If this is a table, ${howToState('table')}`;
  return judged(source, header, isSure ? 'sure' : 'likely', lines, advice);
}

/** The header with what the user must be told, unless the file must be refused. */
function judged(
  source: string,
  header: Candidate,
  verdict: Verdict,
  lines: readonly Line[],
  advice: string,
): TableHeader {
  const above = lines.filter(({ line }) => line < header.line);
  const hosts = above.find(({ content }) => readingAbove(content) === 'hosts');
  const about = ({ line, written }: Line): string => `${source}:${line}: ${quoted(written.trim())}`;
  if (hosts)
    throw new InputError(
      `${about(hosts)} could be hosts, or a title above the header on line ${header.line}. ${advice}`,
    );
  if (verdict === 'doubtful')
    throw new InputError(`${about(header)} could be hosts, or the header of a table. ${advice}`);
  const unsure =
    verdict === 'likely'
      ? [...above, header]
      : above.filter(({ content }) => readingAbove(content) === 'either');
  return {
    ...header,
    warnings: unsure.map(
      (each) =>
        `${about(each)} is taken as a ${each === header ? 'header' : 'title'}, not as hosts. ${advice}`,
    ),
    unsure: unsure.flatMap(({ written }) => wordsOf(written)),
  };
}

/** Whether a line of a list could be taken for a header. Below other hosts, that takes more evidence. */
export function mayPassForHeader(content: string, isFirst: boolean): boolean {
  const header = candidateIn(lineOf(content, 1));
  return Boolean(isFirst ? header?.isSuspect : header?.isTelling);
}

function filledLines(text: string): Line[] {
  const lines: Line[] = [];
  let line = 1;
  let at = 0;
  for (const { 0: content, index } of text.matchAll(/^.+/gm)) {
    for (; at < index; at++) if (text[at] === '\n') line++;
    // `#` may be the heading of a column of numbers.
    const isNumbered = /^\s*#[,;\t].*[,;\t]/.test(content);
    const kept = isNumbered
      ? content
      : content.replace(/"[^"]*"|#.*/g, (part) => (part[0] === '#' ? '' : part));
    if (/[^\s,;|"]/.test(kept)) lines.push(lineOf(kept, line));
    if (lines.length === LINES_WEIGHED) break;
  }
  return lines;
}

/** The commas of `n[1,3,5]` divide no cells, and its numbers are no data. */
function lineOf(written: string, line: number): Line {
  const end = Math.max(...[...']>}'].map((bracket) => written.lastIndexOf(bracket)));
  let depth = 0;
  const content = written.replace(/[[<{\]>}]|, ?|\//g, (mark, at: number) => {
    if ('[<{'.includes(mark)) depth++;
    else if (']>}'.includes(mark)) depth = Math.max(0, depth - 1);
    else if (depth > 0 && at < end) return '-';
    return mark;
  });
  return { written, content, line };
}

function candidatesIn(lines: readonly Line[]): Candidate[] {
  const all = lines.slice(0, MOST_LINES_ABOVE).flatMap((line) => candidateIn(line) ?? []);
  // A title such as "Host list" looks like a header until the real one is seen below it.
  const isTitle = ({ content, line, headings }: Candidate): boolean =>
    readingAbove(content) !== 'hosts' &&
    !/\w\s*[,;|\t]\W*\w|\w {2,}\w/.test(content) &&
    all.some(
      (later) =>
        later.line > line &&
        later.headings.filter(isKnownHeading).length >= headings.filter(isKnownHeading).length &&
        later.headings.join() !== headings.join() &&
        (later.isTelling || later.headings.filter(isKnownHeading).length > 1),
    );
  return all.filter((header) => !isTitle(header));
}

function cellsOf(content: string, delimiter: string): string[] {
  // A quoted cell keeps one quote, as a sign that it is no host's name.
  const unquoted = content.replace(/"([^"]*)"/g, (_, cell: string) => `"${cell.replace(/[\s,;|]/g, '')}`);
  return (delimiter === ' ' ? unquoted.trim().split(/\s+/) : unquoted.split(delimiter)).map((cell) =>
    cell.trim(),
  );
}

function candidateIn({ written, content, line }: Line): Candidate | undefined {
  const outsideQuotes = content.replace(/"[^"]*"/g, '"');
  const found = DELIMITERS.find((each) =>
    (each === '\t' ? outsideQuotes : outsideQuotes.trim()).includes(each),
  );
  const isOneHeading = found === ' ' && !/\S\s\s+\S/.test(content) && isPhrase(content);
  const delimiter = isOneHeading ? ',' : (found ?? ',');
  const cells = cellsOf(
    delimiter === ' ' ? content.replace(/\b(host|ip) (name|address)\b| (\(\w+\))/gi, '$1$2$3') : content,
    delimiter,
  );
  if (cells.some((cell) => /^[:@]|=|^ssh:/.test(cell))) return undefined;
  // `ssh@host` and `host.name` are hosts, whatever they spell without their punctuation.
  const headings = cells.map((cell) => (/\w[.:@]\w/.test(cell) ? cell : headingOf(cell)));
  const known = headings.filter(isKnownHeading);
  const hasNames = cells.some((cell) => /^[a-z][\w.-]*\d$|\d\.\d/.test(cell) && !isKnownHeading(bare(cell)));
  if (!known.some(isHostHeading) || (hasNames && known.length < 2)) return undefined;
  // `server name` is two ordinary words.
  const isTelling = wordsOf(content).some(
    (word) => !/\w[.:@]\w/.test(word) && isOnlyAHeading(headingOf(word)),
  );
  const isSuspect =
    headings.some(isOnlyAHeading) ||
    /[A-Z]/.test(content) ||
    known.some((heading) => /^(?:hosts?|ip)$/.test(heading)) ||
    (known.length > 1 && known.length === headings.filter(Boolean).length);
  return { written, content, line, delimiter, headings, isTelling, isSuspect };
}

/** One heading of several words, such as `Server Name` or `Host / IP`. `host ip` is two. */
function isPhrase(content: string): boolean {
  const words = content.trim().split(' ').map(bare);
  return isHostHeading(headingOf(content)) && !(words.every(isKnownHeading) && /^ip/.test(words[1] ?? ''));
}

/** What a line above a header is. A title is prose, or has something that no list has. */
function readingAbove(content: string): 'title' | 'hosts' | 'either' {
  const words = wordsOf(content);
  if (/^\s*(?:sheet\d* \S|sep=)|^\s*\S+:\s/i.test(content)) return 'title';
  if (/^sheet\d*$/i.test(words.join())) return 'either';
  if (/^\s*\w\S*\s.*\w=|^\s*\d+\s*$/.test(content) || BLOCK.test(words[0] ?? '')) return 'hosts';
  if (isNoList(content) || words.some((word) => /\w:$/.test(word))) return 'title';
  if (words.every(looksLikeMachine) || !/^\s*[A-Z]/.test(content)) return 'hosts';
  return words.length > 1 ? 'title' : 'either';
}

function weigh(header: Candidate, lines: readonly Line[]): Verdict | undefined {
  const rows = lines.flatMap(({ content, line }) =>
    line > header.line ? [cellsOf(content, header.delimiter)] : [],
  );
  const hasColumns = header.headings.filter(Boolean).length > 1;
  const verdict = hasColumns ? weighColumns(header, rows) : weighColumn(header, rows);
  const above = lines.filter(({ line }) => line < header.line);
  if (!verdict || verdict === 'sure' || above.length === 0) return verdict;
  // Among other hosts, an ordinary word is one more.
  if (!header.isTelling && above.some(({ content }) => readingAbove(content) !== 'title')) return undefined;
  return hostCells(header, rows).some(looksLikeMachine) ? verdict : 'doubtful';
}

function hostCells({ headings }: Candidate, rows: readonly string[][]): string[] {
  const columns = columnsOf(headings, ...HOST_HEADINGS);
  return rows.flatMap((cells) => columns.map((column) => cells[column]).find(Boolean) ?? []);
}

function weighColumn(header: Candidate, rows: readonly string[][]): Verdict | undefined {
  const { content, delimiter, headings, isTelling, isSuspect } = header;
  const [heading = ''] = headings.filter(Boolean);
  const names = hostCells(header, rows);
  if (cellsOf(content, delimiter).some(isNoHost)) return 'sure';
  if (!isSuspect) return undefined;
  if (rows.some((cells) => /[\s,]/.test(cells.filter(Boolean).join())))
    return isTelling ? 'doubtful' : undefined;
  if (names.length > 0 && names.every(looksLikeMachine)) return 'likely';
  if (/\w \w/.test(content)) return 'doubtful';
  if (isTelling || /^hosts?$/.test(heading)) return 'likely';
  if (!/[A-Z]/.test(content)) return names.some(ipFamily) ? 'likely' : undefined;
  const standsOut = names.length > 0 && !/[A-Z]/.test(names.join()) && /^(?!dns|ip)/.test(heading);
  return standsOut ? 'likely' : 'doubtful';
}

function weighColumns(header: Candidate, rows: readonly string[][]): Verdict | undefined {
  const { content, delimiter, headings, isTelling, isSuspect } = header;
  if (cellsOf(content, delimiter).some(isNoHost)) return 'sure';
  if (!rows.some((cells) => cells.length > 1)) return weighLoneHeader(header, rows);
  const others = otherCells(header, rows);
  const isAligned = rows[0]?.length === headings.length;
  const hasContrast = hostsStandOut(header, rows, others);
  if ((isAligned || isSuspect) && others.some(isNoList)) return 'sure';
  if (fitsItsHeadings(header, rows) || (isTelling && hasContrast)) return 'sure';
  // As in `host,region` above `web1,east`. A column `ip` has been seen to hold no address.
  const isWrittenOut = isSuspect && hasContrast && !headings.some((heading) => /^(?:dns|ip)$/.test(heading));
  if (/[;|]/.test(delimiter) || isTelling || (isAligned && isWrittenOut)) return 'likely';
  return isSuspect || (isAligned && delimiter !== ' ') ? 'doubtful' : undefined;
}

/** Several headings, with no row of several cells below them. */
function weighLoneHeader(header: Candidate, rows: readonly string[][]): Verdict | undefined {
  if (header.isTelling && rows.length === 0 && header.headings.every(isKnownHeading)) return 'likely';
  return header.isSuspect ? 'doubtful' : undefined;
}

/** The filled cells outside the first column of hosts. */
function otherCells({ headings }: Candidate, rows: readonly string[][]): string[] {
  const [hostColumn] = columnsOf(headings, ...HOST_HEADINGS);
  return rows.flatMap((cells) => cells.filter((cell, column) => cell && column !== hostColumn));
}

/** One column has names of machines, and the header and the other columns have something else. */
function hostsStandOut(header: Candidate, rows: readonly string[][], others: readonly string[]): boolean {
  if (!hostCells(header, rows).every(looksLikeMachine)) return false;
  if (wordsOf(header.content).some((word) => looksLikeMachine(word) && !isKnownHeading(bare(word))))
    return false;
  return !others.every(looksLikeMachine) || new Set(others).size < others.length;
}

/** A column of addresses holds an address, or a column of users holds a usual account. */
function fitsItsHeadings({ headings }: Candidate, rows: readonly string[][]): boolean {
  const holds = (heading: RegExp, fits: (cell: string) => unknown): boolean =>
    columnsOf(headings, heading).some((column) => rows.some((cells) => fits(cells[column] ?? '')));
  return holds(ADDRESS_HEADING, ipFamily) || holds(USER_HEADING, isUsualAccount);
}
