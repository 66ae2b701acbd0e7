// Turns `spread` and `by`, which name variables, into what the executor schedules by.
import { fold } from '../hosts/fold.js';
import { InputError, quoted } from '../support/errors.js';
import type { BaseCall } from './base-fleet.js';
import type { Member } from './member.js';
import type { CallOptions } from './options.js';
import { valuesOf } from './variables.js';

export type Schedule = Pick<BaseCall<Member>, 'racks' | 'batchOf'>;

export function scheduleOf({ spread, by, batches }: CallOptions, members: readonly Member[]): Schedule {
  if (by !== undefined && batches) throw new InputError('by and batches cannot be used together');
  return {
    racks: spread === undefined ? undefined : racksOf(spread, members),
    batchOf: by === undefined ? undefined : labelsOf(by, members),
  };
}

function racksOf(spread: string, members: readonly Member[]): Schedule['racks'] {
  const [, name, most = '1'] = /^([^=]+)(?:=([1-9]\d{0,8}))?$/.exec(spread) ?? [];
  if (name === undefined)
    throw new InputError(`a spread is a variable's name, such as rack or rack=2, not ${quoted(spread)}`);
  return { rackOf: labelsOf(name, members), most: Number(most) };
}

/** Such as `rack r1`. A blank value would put unrelated hosts together, and part them from their true rack. */
function labelsOf(name: string, members: readonly Member[]): (member: Member) => string {
  const values = valuesOf(name, members);
  const blank = members.filter((member) => !values.get(member)?.trim()).map((member) => member.name);
  if (blank.length > 0) throw new InputError(`the variable ${quoted(name)} is empty for ${fold(blank)}`);
  return (member) => `${name} ${values.get(member)}`;
}
