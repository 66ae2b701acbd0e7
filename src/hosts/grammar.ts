import { InputError, quoted } from '../support/errors.js';
import { MAX_BRACKET_DEPTH } from '../support/limits.js';

export interface Dialect {
  /** The characters that separate terms, besides white space. */
  readonly separators: string;
  /** Whether brackets may hold any words and other brackets, not only numbers and letters. */
  readonly words: boolean;
  /** Whether braces are brackets too, and `..` counts as it does in bash. */
  readonly braces?: boolean;
}

export const STANDARD: Dialect = { separators: ',', words: false };

export interface Range {
  readonly first: number;
  readonly last: number;
  readonly step: number;
  /** The digits to pad to, or 0 for a range of character codes. */
  readonly width: number;
}

/** A name is its parts joined; a part is literal text or a choice among ranges and further patterns. */
export type Pattern = readonly (string | Choice)[];
export interface Choice {
  readonly among: readonly (Range | Pattern)[];
}

const NUMBERS = /^(\d+)(?:-|\.\.)(\d+)(?:\/(\d+))?$/;
const LETTERS = /^(?:([a-z])(?:-|\.\.)([a-z])|([A-Z])(?:-|\.\.)([A-Z]))(?:\/(\d+))?$/;
// As Ansible writes them.
const COLONS = /^(\d+|[a-zA-Z]):(\d+|[a-zA-Z])(?::(\d+))?$/;
const SEQUENCE = /^(?:(\d+)\.\.(\d+)|([a-z])\.\.([a-z])|([A-Z])\.\.([A-Z]))(?:\.\.-?(\d+))?$/;
const MOST_EXACT_DIGITS = 15;

/** Splits at separators and white space outside brackets. */
export function splitTerms(text: string, separators: string = STANDARD.separators): string[] {
  return splitOutsideBrackets(text, `${separators} \t\r\n`).filter(Boolean);
}

/** As `splitTerms`, but a `^file` or `/regex/` runs to the next comma, so a path may have spaces. */
export function splitTargets(text: string): string[] {
  return splitOutsideBrackets(text, ',').flatMap((piece) =>
    /^\s*-?[\^/]/.test(piece) ? [piece.trim()] : splitTerms(piece),
  );
}

/** `web<1-9>` needs no quotes in YAML lists, where square brackets do. */
export function withSquareBrackets(hostlist: string): string {
  return hostlist.replaceAll('<', '[').replaceAll('>', ']');
}

/** `ssh://user@host:port` as `user@host:port`. */
export function withoutScheme(term: string): string {
  if (!term.startsWith('ssh://')) return term;
  return term
    .slice('ssh://'.length)
    .replace(/\/$/, '')
    .replace(/%([2-7][\da-f])(?=.*@)/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

export function splitOutsideBrackets(text: string, separators: string): string[] {
  const pieces: string[] = [];
  let depth = 0;
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (char === '[') depth++;
    else if (char === ']') depth = Math.max(0, depth - 1);
    else if (depth === 0 && separators.includes(char)) {
      pieces.push(text.slice(start, at));
      start = at + 1;
    }
  }
  pieces.push(text.slice(start));
  return pieces;
}

export function parsePattern(term: string, dialect: Dialect): Pattern {
  const parts: (string | Choice)[] = [];
  let start = 0;
  for (let at = 0; at < term.length; at++) {
    if (term[at] === ']') throw new InputError(`"]" without "[" in ${quoted(term)}`);
    if (term[at] !== '[') continue;
    const close = closingBracket(term, at);
    parts.push(term.slice(start, at), parseBracket(term.slice(at + 1, close), dialect));
    start = close + 1;
    at = close;
  }
  parts.push(term.slice(start));
  return parts.filter((part) => part !== '');
}

function closingBracket(term: string, open: number): number {
  let depth = 0;
  for (let at = open; at < term.length; at++) {
    if (term[at] === '[') depth++;
    else if (term[at] === ']') depth--;
    if (depth === 0) return at;
    if (depth > MAX_BRACKET_DEPTH)
      throw new InputError(`brackets nest deeper than the limit of ${MAX_BRACKET_DEPTH} in ${quoted(term)}`);
  }
  throw new InputError(`"[" without "]" in ${quoted(term)}`);
}

function parseBracket(inside: string, dialect: Dialect): Choice {
  const items = splitOutsideBrackets(inside, ',').map((item) => item.trim());
  const isAddress =
    inside.indexOf(':') !== inside.lastIndexOf(':') && !items.some((item) => COLONS.test(item));
  if (isAddress) return { among: [['[', ...parsePattern(inside, dialect), ']']] };
  return { among: items.map((item) => parseItem(item, dialect)) };
}

function parseItem(item: string, dialect: Dialect): Range | Pattern {
  const sequence = dialect.braces ? parseSequence(item) : undefined;
  if (sequence) return sequence;
  const range = parseRange(item.replace(COLONS, (_, first, last, step = 1) => `${first}-${last}/${step}`));
  if (range) {
    if (range.first > range.last || range.step <= 0) throw invalidRange(item);
    return range;
  }
  if (/^(?:\d+|[a-zA-Z])$/.test(item)) return [item];
  const isFailedRange = item.includes('..') && !item.includes('[');
  if (!dialect.words || isFailedRange) throw invalidRange(item);
  return parsePattern(item, dialect);
}

function invalidRange(item: string): InputError {
  return new InputError(`Invalid range: \`${quoted(item).slice(1, -1)}'`);
}

/** bash counts down as well as up, and pads to the longer end if either has a leading zero. */
function parseSequence(item: string): Range | undefined {
  const match = SEQUENCE.exec(item);
  const [from = '', to = ''] = match?.slice(1, 7).filter(Boolean) ?? [];
  if (!match || Math.max(from.length, to.length) > MOST_EXACT_DIGITS) return undefined;
  const [first = 0, last = 0] = [from, to].map((end) => (match[1] ? Number(end) : end.charCodeAt(0)));
  const width = [from, to].some((end) => /^0\d/.test(end)) ? Math.max(from.length, to.length) : 1;
  return {
    first,
    last,
    step: (Number(match[7]) || 1) * (first <= last ? 1 : -1),
    width: match[1] ? width : 0,
  };
}

function parseRange(item: string): Range | undefined {
  const numbers = NUMBERS.exec(item);
  if (numbers) {
    const [, first = '', last = '', step = '1'] = numbers;
    if (Number(last) >= 10 ** MOST_EXACT_DIGITS) {
      throw new InputError(`a number in the range ${quoted(item)} has more than ${MOST_EXACT_DIGITS} digits`);
    }
    return { first: Number(first), last: Number(last), step: Number(step), width: first.length };
  }
  const letters = LETTERS.exec(item);
  if (!letters) return undefined;
  const code = (index: number): number => (letters[index] ?? letters[index + 2] ?? '').charCodeAt(0);
  return { first: code(1), last: code(2), step: Number(letters[5] ?? 1), width: 0 };
}
