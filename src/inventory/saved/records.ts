// A host as exports and `--json` show it. Bayesian SSH's own rows and exports have the same names.

import { parsePort } from '../../hosts/target.js';
import { InputError, quoted } from '../../support/errors.js';
import { didYouMean } from '../../support/nearest.js';
import {
  BLANK_HOST,
  checkFields,
  checkLabel,
  FIELDS,
  type HostFields,
  type SavedHost,
  type Usage,
  userForBastion,
} from './host.js';

export interface HostRecord {
  readonly fields: HostFields;
  readonly usage: Partial<Usage>;
  readonly aliases: readonly string[];
}

const KEYS = [...FIELDS, 'id', 'aliases', 'created_at', 'last_used', 'uses', 'failures'];

export function timeText(ms: number | null): string | null {
  return ms === null ? null : new Date(ms).toISOString();
}

export function parseTime(value: unknown): number | undefined {
  if (typeof value !== 'string' && !(value instanceof Date)) return undefined;
  const ms = new Date(value).getTime();
  return Number.isNaN(ms) ? undefined : ms;
}

export function recordOf({ id: _, ...host }: SavedHost): Record<string, unknown> {
  return { ...host, created_at: timeText(host.created_at), last_used: timeText(host.last_used) };
}

/**
 * The original has no mode. For it, Kerberos and a bastion together mean one that gives only a terminal, and a bastion with
 * no user takes the host's.
 */
function asInTheOriginal(fields: HostFields): HostFields {
  return checkFields({
    ...fields,
    bastion_mode: fields.use_kerberos ? 'terminal' : 'jump',
    bastion_user: fields.bastion_user ?? userForBastion(fields),
  });
}

export function readRecord(value: unknown): HostRecord {
  if (typeof value !== 'object' || value === null) throw new InputError('a host must be an object');
  const record = value as Record<string, unknown>;
  // A misspelt `bastion` or `user` would make another login.
  const unknown = Object.keys(record).find((key) => !KEYS.includes(key));
  if (unknown !== undefined)
    throw new InputError(`unknown key ${quoted(unknown)}${didYouMean(unknown, KEYS)}`);
  const typed = <Value>(key: string, kind: string, fits: (value: unknown) => boolean): Value | undefined => {
    if (record[key] === undefined || record[key] === null) return undefined;
    if (fits(record[key])) return record[key] as Value;
    throw new InputError(`${quoted(key)} must be ${kind}`);
  };
  const isText = (each: unknown): boolean => typeof each === 'string';
  const count = (key: string): number | undefined =>
    typed(key, 'a whole number', (each) => Number.isSafeInteger(each) && Number(each) >= 0);
  const list = (key: string): string[] =>
    typed(key, 'a list of texts', (each) => Array.isArray(each) && each.every(isText)) ?? [];
  const texts = Object.entries(BLANK_HOST)
    .filter(([key]) => !['port', 'use_kerberos', 'tags'].includes(key))
    .map(([key, blank]) => [key, typed(key, 'text', isText) ?? blank]);
  const use_kerberos = Boolean(
    typed('use_kerberos', 'true or false', (each) => [true, false, 0, 1].includes(each as number)),
  );
  const fields = checkFields({
    ...Object.fromEntries(texts),
    port: typeof record.port === 'string' ? parsePort(record.port) : (count('port') ?? null),
    use_kerberos,
    tags: list('tags'),
  });
  const uses = count('uses') ?? 0;
  return {
    fields: record.bastion_mode === undefined && fields.bastion ? asInTheOriginal(fields) : fields,
    usage: {
      created_at: parseTime(record.created_at),
      last_used: parseTime(record.last_used),
      uses,
      failures: Math.min(uses, count('failures') ?? 0),
    },
    aliases: list('aliases').map((alias) => checkLabel(alias, 'alias')),
  };
}
