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

/** What the remote end of scp's own protocol is asked to do, or undefined for any other command. No shell sees it. */
export function parseScp(command: string): ScpRequest | undefined {
  const [, written = '', rest = ''] =
    /^\s*(?:\S*\/)?scp((?: +-[a-zA-Z]+)+)(?: +--)?([ \t\n].*)?$/s.exec(command) ?? [];
  const flags = written.replace(/[ -]/g, '');
  if (!/^[rpdvq]*[tf][tfrpdvq]*$/.test(flags)) return undefined;
  const words: string[] = [];
  const literal = (text: string): string => text.replace(/[*?[\\~]/g, '\\$&');
  for (const [piece] of rest.matchAll(PIECE)) {
    if (/^[ \t\n]/.test(piece)) words.push('');
    else if (/^['"\\;|&<>`]$/.test(piece))
      throw new InputError('scp takes only paths here, and no shell syntax');
    else if (piece.length === 1) words[words.length - 1] += piece;
    else if (piece.startsWith('\\')) words[words.length - 1] += literal(piece.slice(1));
    else
      words[words.length - 1] += literal(
        piece.startsWith('"') ? piece.slice(1, -1).replace(/\\(["\\$`])/g, '$1') : piece.slice(1, -1),
      );
  }
  const paths = words.filter(Boolean).map((word) => word.replace(/^(?:\\~|\$HOME)(?=\/|$)/, '~'));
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

export function withoutEscapes(glob: string): string {
  return glob.replace(/\\(.)/gs, '$1');
}
