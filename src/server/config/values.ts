// Typed values of a YAML file, a variable or a flag. A complaint names where the value stands.
import { accessSync, constants } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { type Entry, fieldsOf, isEmpty, itemsOf } from '../../inventory/document.js';
import type { Warn } from '../../inventory/settings.js';
import { aboutFile, InputError, located, quoted } from '../../support/errors.js';
import { expandHome } from '../../support/local-user.js';
import { didYouMean } from '../../support/nearest.js';
import { printableLine } from '../../support/printable.js';

/** An entry of the file, or what a variable or flag puts in its place. */
export type Value = Pick<Entry, 'where' | 'text' | 'items' | 'fields'>;
export type Reader<Result> = (value: Value) => Result;

export function scalar<Result>(parse: (text: string) => Result): Reader<Result> {
  return (value) =>
    located(printableLine(value.where), () => {
      if (value.text === undefined || value.text.includes('\0'))
        throw new InputError('expected a single value');
      return parse(value.text);
    });
}

export function refuse(value: Pick<Value, 'where'>, why: string): never {
  throw new InputError(`${printableLine(value.where)}: ${why}`);
}

export const text: Reader<string> = scalar(String);

export const path: Reader<string> = scalar((written) => {
  if (!written) throw new InputError('the path is empty');
  return resolve(expandHome(written));
});

export const program: Reader<string> = scalar((written) => {
  if (!isAbsolute(written)) throw new InputError(`${quoted(written)} is not an absolute path`);
  aboutFile(written, () => accessSync(written, constants.X_OK));
  return written;
});

export function oneOf<const Word extends string>(words: readonly Word[]): Reader<Word> {
  return scalar((written) => {
    const word = words.find((each) => each === written.toLowerCase());
    if (word) return word;
    throw new InputError(`${quoted(written)} is not one of ${words.join(', ')}`);
  });
}

export const truth: Reader<boolean> = (value) => oneOf(['true', 'false'])(value) === 'true';

export function whole(least: number, most = 2_000_000): Reader<number> {
  return scalar((written) => {
    if (/^\d+$/.test(written) && Number(written) >= least && Number(written) <= most) return Number(written);
    throw new InputError(`${quoted(written)} is not a whole number from ${least} to ${most}`);
  });
}

export const seconds: Reader<number> = whole(0, 999_999_999);

export function listOf<Item>(read: Reader<Item>, least = 0): Reader<Item[]> {
  return (value) => {
    const items = itemsOf(value as Entry);
    return items.length < least ? refuse(value, 'the list is empty') : items.map(read);
  };
}

export const variables: Reader<Record<string, string>> = (value) =>
  Object.fromEntries(
    [...fieldsOf(value as Entry)].map(([name, entry]) => [
      /^[A-Za-z_]\w*$/.test(name) ? name : refuse(entry, 'not a name for a variable'),
      isEmpty(entry) ? '' : text(entry),
    ]),
  );

// Misspelt, misplaced or left empty, one of these would leave the server more open than was meant.
const GUARD_VALUES = ['root', 'enabled', 'bind_address', 'allowed_ips', 'run_as', 'default_action'];
const GUARDS = [
  ...GUARD_VALUES,
  'auth',
  'security',
  'filter',
  'sftp',
  'scp',
  'shell',
  'audit',
  'rules',
  'blocked_ips',
];

/** A map with known keys. With no `warn`, any other key is an error. */
export class Section<Key extends string> {
  readonly #fields: ReadonlyMap<string, Entry>;

  constructor(
    readonly value: Value | undefined,
    keys: readonly Key[],
    warn?: Warn,
  ) {
    this.#fields = fieldsOf(value as Entry | undefined);
    for (const [key, entry] of this.#fields) {
      if (GUARD_VALUES.includes(key) && isEmpty(entry)) refuse(entry, 'the value is missing');
      if (keys.includes(key as Key)) continue;
      if (GUARDS.includes(key) || /root|^disable/.test(key)) refuse(entry, 'unknown key in this place');
      const guard = didYouMean(
        key,
        keys.filter((each) => GUARDS.includes(each)),
      );
      if (!warn || guard) refuse(entry, `unknown key${didYouMean(key, keys)}`);
      warn(`${printableLine(entry.where)}: unknown key, ignored${didYouMean(key, keys)}`);
    }
  }

  /** A key with no value counts as absent. */
  find(key: Key): Value | undefined {
    const entry = this.#fields.get(key);
    return entry && !isEmpty(entry) ? entry : undefined;
  }

  get<Result>(key: Key, read: Reader<Result>, override?: Value): Result | undefined {
    const value = override ?? this.find(key);
    return value && read(value);
  }

  need<Result>(key: Key, read: Reader<Result>): Result {
    return this.get(key, read) ?? refuse(this.value ?? { where: '' }, `${quoted(key)} is missing`);
  }
}
