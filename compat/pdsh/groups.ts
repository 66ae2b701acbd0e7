import { existsSync } from 'node:fs';
import { sortedHosts } from '../../src/hosts/order.js';
import { dshGroupDirectories, findDshGroup, includesOfGroup } from '../../src/inventory/groups/dsh.js';
import { netgroupHosts } from '../../src/inventory/groups/netgroup.js';
import { InputError, quoted } from '../../src/support/errors.js';
import type { GendersSource } from './genders-source.js';
import type { NodeReader, RcmdTarget } from './nodes.js';
import { type FamilyOptions, items } from './options.js';

const MACHINES_FILE = '/etc/machines';

export interface Groups {
  /** The names that go to genders. */
  readonly queries: string[];
  /** The members of the dsh groups and netgroups, or undefined if there were none. */
  readonly members: RcmdTarget[] | undefined;
}

/** The first module of `-M` among those that share a flag. */
export function preferred(options: FamilyOptions, rivals: readonly string[]): string | undefined {
  return options
    .last('modules')
    ?.split(',')
    .find((name) => rivals.includes(name));
}

/** Gives each name of `-g` or `-X` to the source that `-M` names, or else to the first that knows it. */
export async function resolveGroups(
  flag: 'group' | 'excludeGroup',
  options: FamilyOptions,
  genders: GendersSource,
  reader: NodeReader,
): Promise<Groups> {
  const forced = preferred(options, ['genders', 'dshgroup', 'netgroup']);
  const queries: string[] = [];
  const members: RcmdTarget[][] = [];
  for (const name of items(options, flag)) {
    const found = await membersOf(name, forced, genders, reader);
    if (found) members.push(found);
    else queries.push(name);
  }
  return { queries, members: members.length > 0 ? members.flat() : undefined };
}

/** Undefined for a name that goes to genders. */
async function membersOf(
  name: string,
  forced: string | undefined,
  genders: GendersSource,
  reader: NodeReader,
): Promise<RcmdTarget[] | undefined> {
  const tries = (source: string): boolean => (forced ?? source) === source;
  if (tries('genders') && genders.exists && genders.database().knows(name)) return undefined;
  const file = tries('dshgroup') ? findDshGroup(name) : undefined;
  if (file) return reader.readFile(file, includesOfGroup(file, reader.warn));
  const hosts = tries('netgroup') ? await netgroupHosts(name) : undefined;
  if (hosts) return reader.read(hosts.join());
  if (forced === 'netgroup') throw new InputError(`no netgroup ${quoted(name)}`);
  const hasOnlyDshGroups =
    !forced && !genders.exists && dshGroupDirectories().some((path) => existsSync(path));
  if (forced === 'dshgroup' || hasOnlyDshGroups)
    throw new InputError(`no group ${quoted(name)} in ${dshGroupDirectories().join(' or ')}`);
  return undefined;
}

/** The machines file, if `-a` falls to it. */
export function machinesFile(options: FamilyOptions, genders: GendersSource): string | undefined {
  if (!options.has('all') || options.has('allGenders')) return undefined;
  const source = preferred(options, ['genders', 'machines']);
  return source === 'machines' || (!source && !genders.exists && existsSync(MACHINES_FILE))
    ? MACHINES_FILE
    : undefined;
}

export function distinct(nodes: readonly RcmdTarget[]): RcmdTarget[] {
  return [...new Map(nodes.map((node) => [node.name, node])).values()];
}

export function sorted(nodes: readonly RcmdTarget[]): RcmdTarget[] {
  const byName = new Map(nodes.toReversed().map((node) => [node.name, node]));
  return sortedHosts(byName.keys()).flatMap((name) => byName.get(name) ?? []);
}
