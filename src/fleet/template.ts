import { fold } from '../hosts/fold.js';
import { parseTarget } from '../hosts/target.js';
import { Unusable } from '../inventory/settings.js';
import { namesPassword } from '../inventory/variables.js';
import { InputError, quoted } from '../support/errors.js';
import { isGlob } from '../support/glob.js';
import { localUser } from '../support/local-user.js';
import { printableLine } from '../support/printable.js';
import { shellQuote } from '../support/programs.js';
import { quoteAfter } from '../support/shell-context.js';
import type { Fleet } from './fleet.js';
import type { Member } from './member.js';
import type { Host } from './options.js';

/** `${host}` is the shell's, and stays. */
const FIELD = /(?<!\$)\{(host|user|rank|vars\.[^{}\n]+)\}/g;
const VARS = 'vars.';

/** Makes a value stay text after what stands before it. */
export type Quoting = (value: string, before: string) => string | undefined;

export const AS_TEXT: Quoting = (value) => value;
export const FOR_SHELL: Quoting = (value, before) =>
  shellQuote(value) === value ? value : quoteAfter(before, value);
export const IN_REMOTE_PATTERN: Quoting = (value) => value.replace(/[*?[\\]/g, '\\$&');
/** A local source is a pattern only if it looks like one. */
export const IN_LOCAL_PATTERN: Quoting = (value, before) =>
  isGlob(value) ? IN_REMOTE_PATTERN(value, before) : value;

export type Fill = (text: string, host: Host, quoting: Quoting) => string;

export const UNFILLED: Fill = (text) => text;

export const namesEachHost = (text: string): boolean =>
  [...text.matchAll(FIELD)].some(([, field]) => field !== 'user');

/** It throws unless every one of the members has every variable that the texts name. */
export async function templateFiller(
  fleet: Fleet,
  texts: readonly string[],
  members: readonly Member[] = fleet.members,
): Promise<Fill> {
  const fields = new Set(texts.flatMap((text) => [...text.matchAll(FIELD)].map(([, field = '']) => field)));
  for (const field of fields) if (field.startsWith(VARS)) needVariable(field.slice(VARS.length), members);
  const users = new Map<Member, string>();
  for (const [index, target] of fields.has('user') ? members.entries() : []) {
    if (fleet.via?.name === 'gateways' && !target.user) fleet.needSsh('{user} without -l');
    const settings = target.user || fleet.via ? undefined : await fleet.ssh.settings({ target, index });
    users.set(target, target.user ?? settings?.get('user') ?? localUser().name);
  }
  return (text, { rank }, quoting) => {
    const member = fleet.members[rank] as Member;
    const textOf = (field: string): string => {
      if (field.startsWith(VARS)) return String(member.vars?.(field.slice(VARS.length)));
      return field === 'host'
        ? parseTarget(member.name).host
        : field === 'rank'
          ? String(rank)
          : (users.get(member) ?? '');
    };
    return text.replace(FIELD, (written, field: string, at: number) => {
      const before = text.slice(0, at).replace(FIELD, 'x');
      const value = quoting(textOf(field), before);
      // After `$DIR`, a variable's value must not become part of that name.
      const endsName = quoting === FOR_SHELL && field.startsWith(VARS) && /\$\w+$/.test(before);
      const fence = endsName ? quoteAfter(before, '') : '';
      if (value !== undefined && fence !== undefined) return fence + value;
      throw new InputError(
        `${printableLine(written)} cannot be quoted safely where it stands, and ${member.name} needs that. Start the command with v=${printableLine(written)}; and use "$v"`,
      );
    });
  };
}

function needVariable(name: string, members: readonly Member[]): void {
  if (namesPassword(name))
    throw new InputError(`${quoted(name)} is a password, and passwords are not variables`);
  const lacking: string[] = [];
  for (const member of members) {
    const value = member.vars?.(name);
    if (value instanceof Unusable)
      throw new InputError(`${member.name}: the variable ${printableLine(value.message)}`);
    if (value?.includes('\0'))
      throw new InputError(`${member.name}: the variable ${quoted(name)} has a NUL in it`);
    if (value === undefined) lacking.push(member.name);
  }
  if (lacking.length > 0) throw new InputError(`there is no variable ${quoted(name)} for ${fold(lacking)}`);
}
