import { accessSync, constants, statSync } from 'node:fs';
import { checkHost, checkUser, parsePort } from '../hosts/target.js';
import { aboutFile, InputError, quoted } from '../support/errors.js';
import { runHelperNow } from '../support/helper-programs.js';
import { expandHome } from '../support/local-user.js';
import { remember } from '../support/memo.js';
import { printableLine } from '../support/printable.js';
import { findProgram } from '../support/programs.js';
import { readTextFile } from '../support/text-file.js';
import { sshFlagWords } from '../transport/settings/shell-words.js';
import type { Node } from './node.js';
import { type Layer, Unusable } from './settings.js';

type Variables = Readonly<Record<string, unknown>>;

interface Group {
  readonly hosts: string[];
  readonly children: string[];
}

const OVER_SSH = /^(?:ansible\.(?:builtin|legacy)\.)?(?:ssh|smart|paramiko(?:_ssh)?)$/;
// Left alone, Ansible only warns of a source that it cannot read.
const STRICT = {
  ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED: 'true',
  ANSIBLE_INVENTORY_UNPARSED_FAILED: 'true',
  ANSIBLE_INVENTORY_EXPORT: 'false',
  ANSIBLE_VERBOSITY: '0',
  ANSIBLE_NOCOLOR: 'true',
};

/** The groups of Ansible's sources, each with all the hosts below it. A host's groups are its tags. */
export function readAnsible(sources: readonly string[], defaults: Layer): Map<string, (Node | Unusable)[]> {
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
  const nodes = new Map<string, Node | Unusable>();
  const nodeFor = (host: string): Node | Unusable =>
    remember(nodes, host, () => nodeOf(host, variables.get(host) ?? {}, tags.get(host) ?? [], defaults));
  return new Map([...members].map(([group, hosts]) => [group, [...hosts].map(nodeFor)]));
}

/** What `ansible-inventory --list` once printed. Ansible itself cannot read that back. */
function savedListing(source: string): Variables | undefined {
  const stats = statSync(source, { throwIfNoEntry: false });
  const text = stats && !stats.isDirectory() ? readTextFile(source) : '';
  if (!/^\s*\{/.test(text) || !text.includes('"_meta"')) return undefined;
  return parseListing(text, source);
}

function askAnsible(sources: readonly string[]): Variables {
  // A source with a comma is a list of hosts.
  for (const source of sources.filter((each) => !each.includes(',')))
    aboutFile(source, () => accessSync(source, constants.R_OK));
  if (!findProgram('ansible-inventory'))
    throw new InputError(
      `${sources[0]}: reading it needs ansible-inventory, which is not installed. Without that, give a file that holds what \`ansible-inventory --list\` printed`,
    );
  const { LC_ALL, LC_CTYPE, LANG } = process.env;
  const locale = /utf-?8/i.test(LC_ALL || LC_CTYPE || LANG || '') ? {} : { LC_ALL: 'C.UTF-8' };
  const args = [...sources.map((source) => `--inventory=${source}`), '--list'];
  const { ok, stdout, stderr } = runHelperNow('ansible-inventory', args, {
    ...process.env,
    ...STRICT,
    ...locale,
  });
  if (!ok)
    throw new InputError(
      `Ansible cannot read ${sources.join(' and ')}: ${printableLine(stderr).replace(/\s+/g, ' ').slice(-1000)}`,
    );
  return parseListing(stdout, 'ansible-inventory');
}

function parseListing(text: string, source: string): Variables {
  try {
    return recordOf(JSON.parse(text));
  } catch (error) {
    throw new InputError(
      `${source}: not the JSON of an inventory: ${printableLine((error as Error).message)}`,
    );
  }
}

const recordOf = (value: unknown): Variables =>
  typeof value === 'object' && value !== null ? (value as Variables) : {};

/** Ansible wraps text that must not be taken for a template. */
const unwrapped = (value: unknown): unknown => recordOf(value).__ansible_unsafe ?? value;

function merge(listings: readonly Variables[]): {
  groups: Map<string, Group>;
  variables: Map<string, Variables>;
} {
  const [groups, variables] = [new Map<string, Group>(), new Map<string, Variables>()];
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
  defaults: Layer,
): Node | Unusable {
  /** The first of these variables that is set, as Ansible ranks them. */
  const read = <Value>(parse: (text: string) => Value, ...keys: string[]): Value | Unusable | undefined => {
    const key = keys.find((each) => (variables[each] ?? '') !== '');
    const value = unwrapped(variables[key ?? '']);
    try {
      if (key === undefined) return undefined;
      if (typeof value === 'object') throw new InputError('it is encrypted, or not text');
      if (/\{[{%]/.test(String(value)))
        throw new InputError(`only Ansible can render the template ${quoted(String(value))}`);
      return parse(String(value));
    } catch (error) {
      if (error instanceof InputError) return new Unusable(`${name}: ${key}: ${error.message}`);
      throw error;
    }
  };
  const overSsh = (text: string): undefined => {
    if (!OVER_SSH.test(text)) throw new InputError(`${quoted(text)} is not ssh`);
  };
  const address = read(checkHost, 'ansible_ssh_host', 'ansible_host');
  const flags = ['ansible_ssh_args', 'ansible_ssh_common_args', 'ansible_ssh_extra_args'].flatMap<
    string | Unusable
  >((key) => read((text) => sshFlagWords(text, 'it'), key) ?? []);
  const all: Layer = {
    connection: read(overSsh, 'ansible_connection') ?? (address instanceof Unusable ? address : undefined),
    user: read(checkUser, 'ansible_ssh_user', 'ansible_user'),
    port: read(parsePort, 'ansible_ssh_port', 'ansible_port'),
    ssh_key: read(expandHome, 'ansible_ssh_private_key_file', 'ansible_private_key_file'),
    sshArguments:
      flags.length > 0 ? (flags.find((flag) => flag instanceof Unusable) ?? flags.map(String)) : undefined,
  };
  const ownSettings = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
  try {
    return {
      name: checkHost(name),
      target: { host: typeof address === 'string' ? address : name },
      tags,
      ownSettings,
      settings: { ...defaults, ...ownSettings },
    };
  } catch {
    return new Unusable(`Ansible's host ${quoted(name)} is not a valid host name`);
  }
}
