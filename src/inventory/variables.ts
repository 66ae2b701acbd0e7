import { isUndecoded, NOT_DECODED } from '../support/text-file.js';
import { type Entry, fieldsOf, isEmpty } from './document.js';
import { Unusable } from './settings.js';

/** Looks one of a host's variables up by its name. */
export type Vars = (name: string) => string | Unusable | undefined;

const PASSWORD = /pass(?:word|wd|phrase)$|(?:^|[^a-z]|ssh|sudo|root)(?:pass|pwd?)$/i;

/** A password in a variable would show in a dry run, and among the processes of the host. */
export const namesPassword = (name: string): boolean => PASSWORD.test(name);

/** The first that has a name decides. */
export function layered(...layers: (Vars | undefined)[]): Vars | undefined {
  const [first, second, ...rest] = layers.filter((each) => each !== undefined);
  if (!first || !second) return first;
  const below = layered(second, ...rest);
  return (name) => first(name) ?? below?.(name);
}

export function oneValueOf(
  name: string,
  values: readonly (string | Unusable | undefined)[],
): ReturnType<Vars> {
  const [first, other] = new Set(values.filter((value) => value !== undefined));
  return other === undefined ? first : new Unusable(`${name} has two different values`);
}

/** For a host that is named twice. Neither mention wins. */
export function agreeing(one: Vars | undefined, other: Vars | undefined): Vars | undefined {
  return one && other && one !== other
    ? (name) => oneValueOf(name, [one(name), other(name)])
    : (one ?? other);
}

/** A `vars:` key. Its values stay exactly as written, since `$` and `~` may be meant for the host. */
export function readVars(entry: Entry | undefined): Vars | undefined {
  const fields = fieldsOf(entry);
  if (fields.size === 0) return undefined;
  return (name) => {
    const field = fields.get(name);
    if (!field || isEmpty(field)) return undefined;
    if (field.text === undefined) return new Unusable(`${name} is not a single value`);
    return isUndecoded(field.text) ? new Unusable(`${name}, at ${field.where}: ${NOT_DECODED}`) : field.text;
  };
}
