import { existsSync } from 'node:fs';
import { sortedHosts } from '../../src/hosts/order.js';
import { dshGroupDirectories, findDshGroup, includesOfGroup } from '../../src/inventory/groups/dsh.js';
import { netgroupHosts } from '../../src/inventory/groups/netgroup.js';
import { InputError, quoted } from '../../src/support/errors.js';
import type { GendersSource } from './genders-source.js';
import type { Node, NodeReader } from './nodes.js';
import { type FamilyOptions, items } from './options.js';

const MACHINES_FILE = '/etc/machines';

export interface Groups {
  /** The names that go to genders. */
  readonly queries: string[];
  /** The members of the dsh groups and netgroups, or undefined if there were none. */
  readonly members: Node[] | undefined;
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
  const tries = (source: string): boolean => (forced ?? source) === source;
  const queries: string[] = [];
  const members: Node[][] = [];
  for (const name of items(options, flag)) {
    const known = tries('genders') && genders.exists && genders.database().knows(name);
    const file = !known && tries('dshgroup') ? findDshGroup(name) : undefined;
    const hosts = !known && !file && tries('netgroup') ? await netgroupHosts(name) : undefined;
    if (file) members.push(reader.readFile(file, includesOfGroup(file, reader.warn)));
    else if (hosts) members.push(reader.read(hosts.join()));
    else if (forced === 'netgroup') throw new InputError(`no netgroup ${quoted(name)}`);
    else if (
      forced === 'dshgroup' ||
      (!forced && !genders.exists && dshGroupDirectories().some((path) => existsSync(path)))
    ) {
      throw new InputError(`no group ${quoted(name)} in ${dshGroupDirectories().join(' or ')}`);
    } else queries.push(name);
  }
  return { queries, members: members.length > 0 ? members.flat() : undefined };
}

/** The machines file, if `-a` falls to it. */
export function machinesFile(options: FamilyOptions, genders: GendersSource): string | undefined {
  if (!options.has('all') || options.has('allGenders')) return undefined;
  const source = preferred(options, ['genders', 'machines']);
  return source === 'machines' || (!source && !genders.exists && existsSync(MACHINES_FILE))
    ? MACHINES_FILE
    : undefined;
}

export function distinct(nodes: readonly Node[]): Node[] {
  return [...new Map(nodes.map((node) => [node.name, node])).values()];
}

export function sorted(nodes: readonly Node[]): Node[] {
  const byName = new Map(nodes.toReversed().map((node) => [node.name, node]));
  return sortedHosts(byName.keys()).flatMap((name) => byName.get(name) ?? []);
}
