import { shellQuote } from './programs.js';

// Once one of these has begun, it is past us to tell how a shell reads what follows.
const UNCLEAR_IN_QUOTES = /^(?:`|\$\(\(|\$\[|\$\{(?!\w+\}))/;
const UNCLEAR = /^(?:<<(?!<)|\$'|\(\()/;

/** A value as text at the end of an unfinished command line, whichever quotes are open there. Undefined if that cannot be told. */
export function quoteAfter(line: string, value: string): string | undefined {
  const open: string[] = [];
  for (let at = 0; at < line.length; at++) {
    const [char, inside, rest] = [line.charAt(at), open.at(-1), line.slice(at, at + 80)];
    if (inside === "'" || inside === '#') {
      if (char === (inside === '#' ? '\n' : "'")) open.pop();
    } else if (char === '\\') {
      if (++at === line.length) return undefined;
    } else if (UNCLEAR_IN_QUOTES.test(rest)) return undefined;
    else if (rest.startsWith('$(')) open.push(line.charAt(++at));
    else if (inside === '"') {
      if (char === '"') open.pop();
    } else if (rest.startsWith('<<<')) at += 2;
    else if (/^\[\[\s/.test(rest)) open.push('[');
    else if (inside === '[' && /^\s\]\]/.test(rest)) open.pop();
    // The patterns of a `case` close brackets that were never opened.
    else if (UNCLEAR.test(rest) || (inside && /^case\s/.test(rest))) return undefined;
    else if (char === '#' ? /^[\s;&|()]?$/.test(line.charAt(at - 1)) : `'"(`.includes(char)) open.push(char);
    else if (char === ')') open.pop();
  }
  const inside = open.at(-1);
  // In `[[ ]]`, bash may take even a quoted value for arithmetic, and run what it holds.
  if (inside === '#' || open.includes('[')) return undefined;
  return inside === "'" || inside === '"' ? inside + shellQuote(value) + inside : shellQuote(value);
}
