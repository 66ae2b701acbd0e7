import { parseTarget } from '../hosts/target.js';
import { InputError } from '../support/errors.js';
import { isGlob } from '../support/glob.js';
import { localUser } from '../support/local-user.js';
import { printableLine } from '../support/printable.js';
import type { OtherShell } from '../support/shell-context.js';
import { avoidingShells, type ShellField, type Surroundings, shellField } from '../support/shell-field.js';
import type { Placed } from '../transport/connection.js';
import type { Ability } from '../transport/engines/abilities.js';
import type { SshConnector } from '../transport/ssh-connector.js';
import type { Member } from './member.js';
import type { Host } from './options.js';
import { valuesOf } from './variables.js';

/** `${host}` is the shell's, and stays. */
const FIELD = /(?<!\$)\{(host|user|rank|vars\.[^{}\n]+)\}/g;
const FILE = /(?<!\$)\{(file)\}/g;
const FIELD_OR_FILE = /(?<!\$)\{(file|host|user|rank|vars\.[^{}\n]+)\}/g;
const VARS = 'vars.';

/** What a template needs of a fleet. */
interface Fleet {
  readonly members: readonly Member[];
  readonly ssh: Pick<SshConnector<Member>, 'settings'>;
  can(ability: Ability): boolean;
  need(ability: Ability): void;
}

/** Makes a value stay text where it stands. Undefined if that cannot be done. */
export type Quoting = (value: string, around: Surroundings) => ShellField | undefined;

const inPath = (text: string): ShellField => ({ text, unsafeIn: [] });

export const AS_TEXT: Quoting = inPath;
export const FOR_SHELL: Quoting = shellField;
/** As `FOR_SHELL`, for a person to read or for `sh` itself. */
export const AS_SHOWN: Quoting = (value, around) => {
  const field = shellField(value, around);
  return field && inPath(field.text);
};
export const IN_REMOTE_PATTERN: Quoting = (value) => inPath(value.replace(/[*?[\\]/g, '\\$&'));
/** A local source is a pattern only if it looks like one. */
export const IN_LOCAL_PATTERN: Quoting = (value, around) =>
  isGlob(value) ? IN_REMOTE_PATTERN(value, around) : inPath(value);

/** Given a `file`, it fills in `{file}` too. That takes one pass, so that no value is read as a field. */
export type Fill = (text: string, host: Host, quoting: Quoting, file?: string) => string;

export const UNFILLED: Fill = (text, { host }, quoting, file) =>
  file === undefined ? text : filled(text, () => file, quoting, host, FILE);

export const namesFile = (text: string): boolean => text.search(FILE) >= 0;

export const namesEachHost = (text: string): boolean =>
  [...text.matchAll(FIELD)].some(([, field]) => field !== 'user');

/** Throws unless every one of the members has every variable that the texts name. */
export async function templateFiller(
  fleet: Fleet,
  texts: readonly string[],
  members: readonly Member[] = fleet.members,
): Promise<Fill> {
  const fields = new Set(texts.flatMap((text) => [...text.matchAll(FIELD)].map(([, field = '']) => field)));
  const variables = new Map<string, Map<Member, string>>();
  for (const field of fields)
    if (field.startsWith(VARS)) variables.set(field, valuesOf(field.slice(VARS.length), members));
  const users = new Map<Member, string>();
  if (fields.has('user'))
    for (const [index, target] of members.entries())
      users.set(target, await userOf({ target, index }, fleet));
  return (text, { rank }, quoting, file) => {
    const member = fleet.members[rank] as Member;
    const valueFor = (field: string): string => {
      if (field.startsWith(VARS)) return variables.get(field)?.get(member) as string;
      if (field === 'file') return file as string;
      if (field === 'host') return parseTarget(member.name).host;
      return field === 'rank' ? String(rank) : (users.get(member) ?? '');
    };
    return filled(text, valueFor, quoting, member.name, file === undefined ? FIELD : FIELD_OR_FILE);
  };
}

async function userOf(host: Placed<Member>, fleet: Fleet): Promise<string> {
  const { user, flaw } = host.target;
  if (user) return user;
  fleet.need('knownUser');
  const settings = !flaw && fleet.can('sshSettings') ? await fleet.ssh.settings(host) : undefined;
  return settings?.get('user') ?? localUser().name;
}

export function filled(
  text: string,
  valueFor: (field: string) => string,
  quoting: Quoting,
  host: string,
  fields = FIELD,
): string {
  const unsafeIn = new Set<OtherShell>();
  // What has been filled in so far, with each value that got quotes as one plain character.
  let before = '';
  let end = 0;
  const command = text.replace(fields, (written, name: string, at: number) => {
    before += text.slice(end, at);
    end = at + written.length;
    const value = valueFor(name);
    const field = quoting(value, { before, after: text.slice(end).replace(fields, '') });
    if (!field)
      throw new InputError(
        `${printableLine(written)} cannot be quoted safely where it stands, and ${host} needs that. Start the command with v=${printableLine(written)}; and use "$v"`,
      );
    before += field.text === value ? value : '%';
    for (const shell of field.unsafeIn) unsafeIn.add(shell);
    return field.text;
  });
  return avoidingShells(command, unsafeIn);
}
