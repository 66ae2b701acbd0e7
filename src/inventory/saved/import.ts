import { describeError, InputError, located, quietly } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { decodeText, readExactText } from '../../support/text-file.js';
import { type HostRecord, readRecord } from './records.js';

/** The hosts of an export in JSON or TOML, or undefined if the text is neither. One bad host refuses them all. */
export async function readExport(path: string): Promise<HostRecord[] | undefined> {
  const exact = readExactText(path);
  const text = decodeText(Buffer.from(exact));
  const isToml = /^\s*(?:\[\[connections\]\]|connections\s*=)/m.test(text);
  if (!isToml && !/^\s*[[{]/.test(text)) return undefined;
  let parsed: unknown;
  try {
    const { parse } = isToml ? await import('smol-toml') : JSON;
    // Odd spaces belong to a name that has them, and are only tidied where they break the syntax.
    parsed = quietly(() => parse(exact)) ?? parse(text);
  } catch (error) {
    throw new InputError(`${path}: ${printableLine(describeError(error).split('\n')[0] ?? '')}`);
  }
  const records = Array.isArray(parsed) ? parsed : (parsed as { connections?: unknown }).connections;
  if (!Array.isArray(records)) throw new InputError(`${path}: expected a list of hosts, as export writes it`);
  return records.map((record, index) => located(`${path}: host ${index + 1}`, () => readRecord(record)));
}
