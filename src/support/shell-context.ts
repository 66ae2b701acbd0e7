// Where the end of an unfinished command line stands, as a Bourne shell reads it.

// Once one of these has begun, it is past us to tell how a shell reads what follows.
const UNCLEAR_IN_QUOTES = /^(?:`|\$\(\(|\$\[|\$\{(?!\w+\}))/;
const UNCLEAR = /^(?:<<(?!<)|\$'|\(\()/;
const LOOK_AHEAD = 80;

export type OtherShell = 'csh' | 'fish';

export interface ShellContext {
  /** The quote that is open, if any. */
  readonly quote: '' | "'" | '"';
  /** The shells that would end one of the line's quotes in another place. */
  readonly misreadBy: ReadonlySet<OtherShell>;
}

/** Undefined if it cannot be told, or no quoting is safe there. */
export function contextAfter(line: string): ShellContext | undefined {
  const reader = new LineReader(line);
  for (let at = 0; at < line.length; ) {
    const length = reader.read(at);
    if (length === undefined) return undefined;
    at += length;
  }
  const inside = reader.open.at(-1);
  // In `[[ ]]`, bash may take even a quoted value for arithmetic, and run what it holds.
  if (inside === '#' || reader.open.includes('[')) return undefined;
  return { quote: inside === "'" || inside === '"' ? inside : '', misreadBy: reader.misreadBy };
}

class LineReader {
  /** What has begun and not ended: quotes, `(`, `[` for `[[`, and `#` for a comment. */
  readonly open: string[] = [];
  readonly misreadBy = new Set<OtherShell>();

  constructor(private readonly line: string) {}

  /** Returns how many characters it took, or undefined where the rest is unclear. */
  read(at: number): number | undefined {
    const rest = this.line.slice(at, at + LOOK_AHEAD);
    const inside = this.open.at(-1);
    if (inside === '#') return this.#closeIf(rest.startsWith('\n'));
    if (inside === "'") {
      if (rest.startsWith("\\'")) this.misreadBy.add('fish');
      return this.#closeIf(rest.startsWith("'"));
    }
    if (rest.startsWith('\\')) {
      if (inside === '"' && rest.startsWith('\\"')) this.misreadBy.add('csh');
      return rest.length > 1 ? 2 : undefined;
    }
    if (UNCLEAR_IN_QUOTES.test(rest)) return undefined;
    if (rest.startsWith('$(')) return this.#begin('(', 2);
    return inside === '"' ? this.#closeIf(rest.startsWith('"')) : this.#readUnquoted(rest, at);
  }

  #readUnquoted(rest: string, at: number): number | undefined {
    const char = rest.charAt(0);
    const inside = this.open.at(-1);
    if (rest.startsWith('<<<')) return 3;
    if (/^\[\[\s/.test(rest)) return this.#begin('[', 1);
    if (inside === '[' && /^\s\]\][\s;&|)]/.test(rest)) return this.#closeIf(true);
    // The patterns of a `case` close brackets that were never opened.
    if (UNCLEAR.test(rest) || (inside && /^case\s/.test(rest))) return undefined;
    const startsComment = char === '#' && /^[\s;&|()]?$/.test(this.line.charAt(at - 1));
    if (startsComment || `'"(`.includes(char)) return this.#begin(char, 1);
    return this.#closeIf(char === ')');
  }

  #begin(mark: string, length: number): number {
    this.open.push(mark);
    return length;
  }

  #closeIf(isEnd: boolean): number {
    if (isEnd) this.open.pop();
    return 1;
  }
}
