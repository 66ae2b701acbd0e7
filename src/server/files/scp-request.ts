import { InputError } from '../../support/errors.js';

export interface ScpRequest {
  readonly receives: boolean;
  readonly isRecursive: boolean;
  readonly keepsTimes: boolean;
  readonly needsDirectory: boolean;
  /** Globs, one byte to a character, in which what was quoted has a backslash. */
  readonly paths: readonly string[];
}

// Not \s, which would take the byte 0xa0 for a space.
const PIECE = /[ \t\n]+|'[^']*'|"(?:\\.|[^"\\])*"|\\.|./gs;

const COMMAND = /^\s*(?:\S*\/)?scp((?: +-[a-zA-Z]+)+)(?: +--)?([ \t\n].*)?$/s;

/** What the remote end of scp's own protocol is asked to do, or undefined for any other command. No shell sees the command. */
export function parseScp(command: string): ScpRequest | undefined {
  const [, written = '', rest = ''] = COMMAND.exec(command) ?? [];
  const flags = written.replace(/[ -]/g, '');
  if (!/^[rpdvq]*[tf][tfrpdvq]*$/.test(flags)) return undefined;
  const paths = wordsIn(rest).map((word) => word.replace(/^(?:\\~|\$HOME)(?=\/|$)/, '~'));
  const receives = flags.includes('t');
  if (receives && flags.includes('f')) throw new InputError('scp cannot both send and receive');
  if (receives && paths.length > 1) throw new InputError('scp: ambiguous target');
  return {
    receives,
    isRecursive: flags.includes('r'),
    keepsTimes: flags.includes('p'),
    needsDirectory: flags.includes('d'),
    paths: paths.length > 0 ? paths : ['.'],
  };
}

/** Splits text as a shell would. Empty words are left out. */
function wordsIn(text: string): string[] {
  const words: string[] = [];
  let word = '';
  for (const [piece] of text.matchAll(PIECE)) {
    if (/^[ \t\n]/.test(piece)) {
      words.push(word);
      word = '';
    } else word += globOf(piece);
  }
  words.push(word);
  return words.filter(Boolean);
}

/** A piece is one character, an escaped one, or a quoted string. */
function globOf(piece: string): string {
  if (/^['"\\;|&<>`]$/.test(piece)) throw new InputError('scp takes only paths here, and no shell syntax');
  if (piece.length === 1) return piece;
  return unquoted(piece).replace(/[*?[\\~]/g, '\\$&');
}

function unquoted(piece: string): string {
  if (piece.startsWith('\\')) return piece.slice(1);
  const inner = piece.slice(1, -1);
  return piece.startsWith('"') ? inner.replace(/\\(["\\$`])/g, '$1') : inner;
}

export function withoutEscapes(glob: string): string {
  return glob.replace(/\\(.)/gs, '$1');
}
