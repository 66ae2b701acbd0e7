import { InputError } from '../../src/support/errors.js';
import { GendersSource } from './genders-source.js';
import { distinct, type Groups, machinesFile, resolveGroups, sorted } from './groups.js';
import type { NodeReader, RcmdTarget } from './nodes.js';
import type { FamilyOptions } from './options.js';
import { currentJobNodes, featureFilter, slurmNodes } from './schedulers.js';
import { type Filter, readTargetList, without } from './target-list.js';

/** The hosts that the options select, in the order in which pdsh runs them. */
export async function selectNodes(options: FamilyOptions, reader: NodeReader): Promise<RcmdTarget[]> {
  const genders = new GendersSource(options);
  const listed = readTargetList(options, reader);
  const grouped = await groupNodes(listed.nodes, options, genders, reader);
  const scheduled = await slurmNodes(options, reader);
  const chosen = grouped && scheduled ? distinct([...grouped, ...scheduled]) : (grouped ?? scheduled);
  const exclusions = [
    ...listed.exclusions,
    ...(await groupExclusions(options, genders, reader.forExclusions())),
  ];
  const features = options.has('features') ? [await featureFilter(options)] : [];
  const passing = (nodes: RcmdTarget[], filters: Filter[]): RcmdTarget[] =>
    nodes.filter((node) => filters.every((keeps) => keeps(node)));

  let nodes = passing(chosen ?? (await defaultNodes(options, reader)), [
    ...listed.patterns,
    ...exclusions,
    ...features,
  ]);
  // Genders gives alternate names unless -i is set. For any other source it is the other way round.
  const fromGenders = !listed.nodes && genders.selected;
  if (options.has('translate') !== fromGenders)
    nodes = passing(
      nodes.map((node) => genders.translate(node)),
      exclusions,
    );
  if (genders.exists) nodes = nodes.map((node) => genders.withRcmdType(node));
  if (nodes.length === 0) throw new InputError('no remote hosts specified');
  return nodes;
}

async function defaultNodes(options: FamilyOptions, reader: NodeReader): Promise<RcmdTarget[]> {
  // `-w "$EMPTY"` must not fall back to some other list of hosts.
  if (options.all('targets').some((value) => /^[\s,]*$/.test(value))) return [];
  return process.env.WCOLL ? reader.readFile(process.env.WCOLL) : currentJobNodes(options, reader);
}

/** Applies `-a`, `-A` and `-g` to the hosts of `-w`, if there are any. */
async function groupNodes(
  listed: RcmdTarget[] | undefined,
  options: FamilyOptions,
  genders: GendersSource,
  reader: NodeReader,
): Promise<RcmdTarget[] | undefined> {
  const all = options.has('all') || options.has('allGenders');
  if (all && options.has('group')) throw new InputError('Do not specify -A or -a with -g');
  const machines = machinesFile(options, genders);
  if (machines && listed) throw new InputError('Do not specify both -w and -a');
  if (machines) return reader.readFile(machines);
  if (all) return listed ?? genders.select();
  if (!options.has('group')) return listed;
  const groups = await resolveGroups('group', options, genders, reader);
  return inGroups(listed, groups, genders);
}

/** `-g` filters the hosts of `-w`, and selects its own where there are none. */
function inGroups(
  listed: RcmdTarget[] | undefined,
  { queries, members }: Groups,
  genders: GendersSource,
): RcmdTarget[] {
  if (members && listed) throw new InputError('Do not specify both -w and -g');
  if (listed) return queries.length > 0 ? sorted(listed.filter(genders.matcher(queries))) : [];
  return distinct([...(queries.length > 0 ? genders.select(queries) : []), ...sorted(members ?? [])]);
}

async function groupExclusions(
  options: FamilyOptions,
  genders: GendersSource,
  reader: NodeReader,
): Promise<Filter[]> {
  const { queries, members } = await resolveGroups('excludeGroup', options, genders, reader);
  if (options.has('all') && !machinesFile(options, genders)) queries.push('pdsh_all_skip');
  const excluded = queries.length > 0 ? genders.matcher(queries) : undefined;
  return [
    ...(excluded ? [(node: RcmdTarget) => !excluded(node)] : []),
    ...(members ? [without(members)] : []),
  ];
}
