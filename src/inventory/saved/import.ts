import { describeError, InputError, located } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { type HostRecord, readRecord } from './records.js';

/** The hosts of an export in JSON or TOML, or undefined if the text is neither. One bad host refuses them all. */
export async function readExport(path: string, text: string): Promise<HostRecord[] | undefined> {
  const isToml = /^\s*(?:\[\[connections\]\]|connections\s*=)/m.test(text);
  if (!isToml && !/^\s*[[{]/.test(text)) return undefined;
  let parsed: unknown;
  try {
    parsed = isToml ? (await import('smol-toml')).parse(text) : JSON.parse(text);
  } catch (error) {
    throw new InputError(`${path}: ${printableLine(describeError(error).split('\n')[0] ?? '')}`);
  }
  const records = Array.isArray(parsed) ? parsed : (parsed as { connections?: unknown }).connections;
  if (!Array.isArray(records)) throw new InputError(`${path}: expected a list of hosts, as export writes it`);
  return records.map((record, index) => located(`${path}: host ${index + 1}`, () => readRecord(record)));
}
