import { accessSync, constants } from 'node:fs';
import { checkHost } from '../hosts/target.js';
import { aboutFile, InputError, quoted } from '../support/errors.js';
import { remember } from '../support/memo.js';
import { findProgram } from '../support/programs.js';
import { complaintOf, configuredVariables, runAnsible } from './ansible-config.js';
import { parseListing, savedListing } from './ansible-listing.js';
import { loginOf, recordOf, unwrapped, type Variables } from './ansible-login.js';
import { withRenderedLogins } from './ansible-templates.js';
import { passwordsIn, varsIn } from './ansible-values.js';
import type { Node } from './node.js';
import { type Layer, Unusable, type Warn } from './settings.js';

interface Group {
  readonly hosts: string[];
  readonly children: string[];
}

// Left alone, Ansible only warns of a source that it cannot read.
const STRICT = {
  ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED: 'true',
  ANSIBLE_INVENTORY_UNPARSED_FAILED: 'true',
  ANSIBLE_INVENTORY_EXPORT: 'false',
};

/** The groups of Ansible's sources, each with all the hosts below it. A host's groups are its tags. */
export function readAnsible(
  sources: readonly string[],
  defaults: Layer,
  warn: Warn,
): Map<string, (Node | Unusable)[]> {
  const saved = sources.map(savedListing);
  const asked = sources.filter((_, index) => !saved[index]);
  const { groups, variables } = merge([
    ...(asked.length > 0 ? [askAnsible(asked)] : []),
    ...saved.filter((listing) => listing !== undefined),
  ]);
  const members = new Map([...groups.keys()].map((name) => [name, hostsBelow(name, groups)]));
  members.set(
    'all',
    new Set([...(members.get('all') ?? []), ...[...members.values()].flatMap((hosts) => [...hosts])]),
  );
  const tags = new Map<string, string[]>();
  for (const [group, hosts] of members)
    if (group !== 'all' && group !== 'ungrouped')
      for (const host of hosts) remember(tags, host, () => []).push(group);
  const configured = configuredVariables();
  if (!/(?:^|\/)ssh$/.test(configured.ansible_ssh_executable ?? 'ssh'))
    warn("Ansible's ssh_executable is not followed: fansh logs in as the ssh on PATH does");
  const nodes = new Map<string, Node | Unusable>();
  const nodeFor = (host: string): Node | Unusable =>
    remember(nodes, host, () =>
      nodeOf(host, variables.get(host) ?? {}, tags.get(host) ?? [], configured, defaults),
    );
  return new Map([...members].map(([group, hosts]) => [group, [...hosts].map(nodeFor)]));
}

function askAnsible(sources: readonly string[]): Variables {
  // A source with a comma is a list of hosts.
  for (const source of sources.filter((each) => !each.includes(',')))
    aboutFile(source, () => accessSync(source, constants.R_OK));
  if (!findProgram('ansible-inventory'))
    throw new InputError(
      `${sources[0]}: reading it needs ansible-inventory, which is not installed. Without that, give a file that holds what \`ansible-inventory --list\` printed`,
    );
  const args = [...sources.map((source) => `--inventory=${source}`), '--list'];
  const result = runAnsible('ansible-inventory', args, STRICT);
  if (!result.ok)
    throw new InputError(`Ansible cannot read ${sources.join(' and ')}: ${complaintOf(result)}`);
  const listing = parseListing(result.stdout, 'ansible-inventory');
  const hostvars = recordOf(recordOf(listing._meta).hostvars);
  return { ...listing, _meta: { hostvars: withRenderedLogins(hostvars, sources) } };
}

function merge(listings: readonly Variables[]): {
  groups: Map<string, Group>;
  variables: Map<string, Variables>;
} {
  const groups = new Map<string, Group>();
  const variables = new Map<string, Variables>();
  const namesIn = (value: unknown): string[] =>
    Array.isArray(value) ? value.map((name) => String(unwrapped(name))) : [];
  const groupOf = (name: string): Group => remember(groups, name, () => ({ hosts: [], children: [] }));
  for (const { _meta, ...listed } of listings) {
    for (const [host, own] of Object.entries(recordOf(recordOf(_meta).hostvars)))
      variables.set(host, { ...variables.get(host), ...recordOf(own) });
    for (const [name, group] of Object.entries(listed)) {
      const { hosts = group, children, vars } = recordOf(group);
      if (Object.keys(recordOf(vars)).some((key) => key.startsWith('ansible_')))
        throw new InputError(
          `the group ${quoted(name)} has variables of its own. Save the output of ansible-inventory --list without --export`,
        );
      for (const host of namesIn(hosts)) groupOf(name).hosts.push(host);
      // A group with no hosts is only named by its parent.
      for (const child of namesIn(children)) groupOf(child) && groupOf(name).children.push(child);
    }
  }
  return { groups, variables };
}

function hostsBelow(name: string, groups: ReadonlyMap<string, Group>): Set<string> {
  const below = new Set([name]);
  for (const each of below) for (const child of groups.get(each)?.children ?? []) below.add(child);
  return new Set([...below].flatMap((each) => groups.get(each)?.hosts ?? []));
}

function nodeOf(
  name: string,
  variables: Variables,
  tags: readonly string[],
  configured: Variables,
  defaults: Layer,
): Node | Unusable {
  try {
    checkHost(name);
  } catch {
    return new Unusable(`Ansible's host ${quoted(name)} is not a valid host name`);
  }
  const { address, ...settings } = loginOf(name, [variables, configured]);
  // A cluster that includes the host wins over Ansible's configuration, though not over the host's variables.
  const own = loginOf(name, [variables]);
  const ownSettings = Object.fromEntries(Object.entries(settings).filter(([key]) => key in own));
  const passwords = passwordsIn(variables, configured, own.user);
  return {
    name,
    target: { host: address ?? name },
    tags,
    vars: varsIn(variables),
    ownSettings,
    settings: { ...defaults, ...settings, ...(passwords && { passwords }) },
  };
}
