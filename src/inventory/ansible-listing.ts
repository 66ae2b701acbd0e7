// The JSON that `ansible-inventory --list` prints.
import { statSync } from 'node:fs';
import { tidyNames } from '../hosts/tidy.js';
import { InputError } from '../support/errors.js';
import { printableLine } from '../support/printable.js';
import { decodeText, isUndecoded, readLimited, textOf } from '../support/text-file.js';
import { recordOf, type Variables } from './ansible-login.js';

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;
const STRING_OR_ODD = new RegExp(`${STRING}|[^\\0-\\x7f]`, 'g');
const TOKEN = new RegExp(`(${STRING})(\\s*:)?|-?\\d[\\d.eE+-]*|\\n`, 'g');

/** What it once printed, if the source is that. Ansible itself cannot read it back. */
export function savedListing(source: string): Variables | undefined {
  const stats = statSync(source, { throwIfNoEntry: false });
  if (!stats || stats.isDirectory()) return undefined;
  const bytes = readLimited(source);
  // A source may be a program. A listing that has NULs is refused below, with the reason.
  const text = decodeText(bytes).replaceAll('\0', '');
  if (!/^\s*\{/.test(text) || !text.includes('"_meta"')) return undefined;
  return parseListing(textOf(source, bytes), source);
}

export function parseListing(written: string, source: string): Variables {
  const text = written.replace(STRING_OR_ODD, (token) => (token.startsWith('"') ? token : tidyNames(token)));
  try {
    JSON.parse(text);
  } catch (error) {
    // The message may go on to quote the text, with a password in it.
    const why = (error as Error).message.replace(/, (?:\.\.\.)?".*/s, '');
    throw new InputError(`${source}: not the JSON of an inventory: ${printableLine(why)}`);
  }
  let line = 1;
  const exact = (token: string, string: string | undefined, colon: string | undefined): string => {
    // A number keeps its digits: 2.0 is not the password 2, and a long one would be rounded.
    if (string === undefined && token !== '\n') return `"${token}"`;
    if (token.includes('\n')) line++;
    if (colon || !isUndecoded(token)) return token;
    return `{"__ansible_unsafe":${token},"undecodedAt":${JSON.stringify(`${source}:${line}`)}}`;
  };
  return recordOf(JSON.parse(text.replace(TOKEN, exact)));
}
