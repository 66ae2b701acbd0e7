import { fold } from '../hosts/fold.js';
import { parseTarget } from '../hosts/target.js';
import { usualGenders } from '../inventory/groups/genders.js';
import { Unusable } from '../inventory/settings.js';
import { namesPassword } from '../inventory/variables.js';
import { InputError, quoted } from '../support/errors.js';
import { once } from '../support/memo.js';
import { printableLine } from '../support/printable.js';
import type { Member } from './member.js';

/** Each member's value of a variable. Throws unless every member has one that can be used. */
export function valuesOf(name: string, members: readonly Member[]): Map<Member, string> {
  if (namesPassword(name))
    throw new InputError(`${quoted(name)} is a password, and passwords are not variables`);
  const genders = once(usualGenders);
  const values = new Map<Member, string>();
  const lacking: string[] = [];
  for (const member of members) {
    // A genders attribute with no value only says that the host is in a group.
    const value = member.vars?.(name) ?? (genders()?.value(parseTarget(member.name).host, name) || undefined);
    if (value instanceof Unusable)
      throw new InputError(`${member.name}: the variable ${printableLine(value.message)}`);
    if (value?.includes('\0'))
      throw new InputError(`${member.name}: the variable ${quoted(name)} has a NUL in it`);
    if (value === undefined) lacking.push(member.name);
    else values.set(member, value);
  }
  if (lacking.length > 0) throw new InputError(`there is no variable ${quoted(name)} for ${fold(lacking)}`);
  return values;
}
