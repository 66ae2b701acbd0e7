import {
  ADDRESS_HEADING,
  HOST_HEADINGS,
  HOSTNAME_HEADING,
  isKnownHeading,
  MACHINE_HEADING,
  NAME_HEADING,
  PORT_HEADING,
  TAGS_HEADING,
  USER_HEADING,
} from '../../hosts/headings.js';
import { statedFormat } from '../../hosts/host-format.js';
import { loginIn, readRows, tagsIn } from '../../hosts/host-table.js';
import { expectedHeader, statedHeader, type TableHeader } from '../../hosts/table-header.js';
import { InputError } from '../../support/errors.js';
import { printableLine } from '../../support/printable.js';
import { isUndecoded, NOT_DECODED } from '../../support/text-file.js';
import type { Warn } from '../settings.js';
import { addressOf, BLANK_HOST, checkFields, type HostFields } from './host.js';
import type { HostRecord } from './records.js';

const LABEL_HEADING = /^(?:alias|displayname|nickname)$/;
const MORE_HEADINGS = {
  key_path: /^(?:ssh)?key(?:path|file)?$|^identityfile$/,
  bastion: /^(?:bastion|jump)(?:host)?$|^proxyjump$/,
  bastion_user: /^(?:bastion|jump)user$/,
} as const satisfies Partial<Record<keyof HostFields, RegExp>>;
const SSH_SETTING = /^[ \t]*(?:host|match|include|hostname|user|port|identityfile|proxy\w+)[ \t=]+\S/im;

/** The header, if the file is a table and no configuration of ssh, whose `Host web` would pass for a header too. */
export function headerOfTable(path: string, text: string): TableHeader | undefined {
  const header = statedHeader(text);
  const isStated = statedFormat(text) === 'table';
  if (!isStated && !/\.[ct]sv$/i.test(path) && (!header || isSshConfig(text, header))) return undefined;
  if (!header)
    throw new InputError(`${path}: the table has no header with a column of hosts. Call that "hostname"`);
  return isStated ? header : expectedHeader(path, text);
}

function isSshConfig(text: string, { delimiter, headings, line }: TableHeader): boolean {
  const hasColumns =
    delimiter !== ' ' && headings.filter((each) => delimiter !== '\t' || isKnownHeading(each)).length > 1;
  return SSH_SETTING.test(hasColumns ? text.split('\n').slice(line).join('\n') : text);
}

/** A host for each row. One bad row refuses them all. */
export function readTable(path: string, text: string, header: TableHeader, warn: Warn): HostRecord[] {
  const records: HostRecord[] = [];
  const names = new Set<string>();
  const given = fieldsInTable(header);
  const further = Object.entries(MORE_HEADINGS).filter(([field]) => given.some((each) => each === field));
  readRows(path, text, header, warn, (row, { exact }) => {
    // Aligned with spaces, an empty cell shifts the rest, and these could then be another column's.
    if (header.delimiter === ' ' && further.some(([, pattern]) => row(pattern).length === 0))
      throw new InputError('the row has fewer cells than the header');
    const [host = ''] = row(HOSTNAME_HEADING, ADDRESS_HEADING, ...HOST_HEADINGS);
    const naming = [LABEL_HEADING, NAME_HEADING, MACHINE_HEADING, ...HOST_HEADINGS];
    const nameHeading = naming.find((heading) => row(heading).length > 0) ?? HOSTNAME_HEADING;
    const [name = ''] = row(nameHeading)[0] === host ? [host] : exact(nameHeading);
    const { user = null, port = null } = loginIn(row);
    const more = Object.fromEntries(
      further.map(([field, pattern]) => [field, (field === 'key_path' ? exact : row)(pattern)[0] ?? null]),
    );
    const fields = checkFields({ ...BLANK_HOST, name, host, user, port, tags: tagsIn(row), ...more });
    if (fields.tags.some(isUndecoded)) throw new InputError(NOT_DECODED);
    // One host may be there under two users or ports.
    const unique = names.has(name) && name === host ? addressOf(fields) : name;
    names.add(unique);
    records.push({ fields: { ...fields, name: unique }, usage: {}, aliases: [] });
  });
  for (const warning of header.warnings ?? []) warn(warning);
  const used = [LABEL_HEADING, ...Object.values(MORE_HEADINGS)];
  const ignored = header.headings.filter(
    (heading) => heading && !isKnownHeading(heading) && !used.some((pattern) => pattern.test(heading)),
  );
  if (ignored.length > 0)
    warn(`${path}: these columns are not imported: ${printableLine(ignored.join(', '))}`);
  return records;
}

/** The fields that a table with this header speaks of. */
export function fieldsInTable({ headings }: TableHeader): (keyof HostFields)[] {
  const patterns = { user: USER_HEADING, port: PORT_HEADING, tags: TAGS_HEADING, ...MORE_HEADINGS };
  return [
    'host',
    ...(Object.keys(patterns) as (keyof typeof patterns)[]).filter((field) =>
      headings.some((heading) => patterns[field].test(heading)),
    ),
  ];
}
