import { tidyNames } from '../../hosts/tidy.js';
import { describeError, InputError, located, quietly } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { readTextFile, refuseUndecoded } from '../../support/text-file.js';
import type { Warn } from '../settings.js';
import { FIELDS, type HostFields } from './host.js';
import { type HostRecord, readRecord } from './records.js';
import { readSshConfig, SSH_FIELDS } from './ssh-import.js';
import { fieldsInTable, headerOfTable, readTable } from './table-import.js';

export interface Imported {
  readonly records: readonly HostRecord[];
  /** The fields that this kind of file speaks of. A refresh leaves the others alone. */
  readonly fields: readonly (keyof HostFields)[];
  /** An export says all, so no default is added to it. */
  readonly isExport: boolean;
}

/** The hosts of an export, of a table, or else of a configuration of ssh. */
export async function readImport(path: string, warn: Warn): Promise<Imported> {
  const written = readTextFile(path);
  const text = tidyNames(written);
  const refuseOutsideComments = (): void => refuseUndecoded(path, written.replace(/(?:^|[ \t])#.*/gm, ''));
  const isToml = /^\s*(?:\[\[connections\]\]|connections\s*=)/m.test(text);
  if (isToml || /^\s*[[{]/.test(text)) {
    refuseOutsideComments();
    const records = await readExport(path, written, text, isToml);
    return { records, fields: FIELDS, isExport: true };
  }
  const header = headerOfTable(path, text);
  if (header) {
    const records = readTable(path, written, header, warn);
    return { records, fields: fieldsInTable(header), isExport: false };
  }
  refuseOutsideComments();
  return { records: await readSshConfig(path, warn), fields: SSH_FIELDS, isExport: false };
}

/** One bad host refuses them all. */
async function readExport(path: string, exact: string, tidy: string, isToml: boolean): Promise<HostRecord[]> {
  let parsed: unknown;
  try {
    const { parse } = isToml ? await import('smol-toml') : JSON;
    // Odd spaces belong to a name that has them, and are only tidied where they break the syntax.
    parsed = quietly(() => parse(exact)) ?? parse(tidy);
  } catch (error) {
    throw new InputError(`${path}: ${printableLine(describeError(error).split('\n')[0] ?? '')}`);
  }
  const records = Array.isArray(parsed) ? parsed : (parsed as { connections?: unknown }).connections;
  if (!Array.isArray(records)) throw new InputError(`${path}: expected a list of hosts, as export writes it`);
  return records.map((record, index) => located(`${path}: host ${index + 1}`, () => readRecord(record)));
}
