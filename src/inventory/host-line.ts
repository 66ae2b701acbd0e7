import { listTerm } from '../hosts/list-line.js';
import { parseTarget } from '../hosts/target.js';
import { quietly } from '../support/errors.js';
import type { ClusterIndex } from './cluster-index.js';
import { loginKeyOf, type Node } from './node.js';
import type { Layer } from './settings.js';

/** How a host file must name a node so that reading the file gives the same login again. */
export function hostLineFor(node: Node, clusters: ClusterIndex, defaults: Layer): string {
  const term = listTerm(node.name);
  if (!node.isIncluded && isOnlyLogin(node, meaningsOfName(node, clusters, defaults))) return term;
  const cluster = node.cluster ?? groupWithLogin(node, clusters);
  if (!cluster) return `${term} ansible_host=${node.target.host}`;
  return `${term} @${cluster.replace(/[\s#=,<>]/g, encodeURIComponent)}`;
}

/** The cluster that a word of a host file names: `@my%20web` is `my web`. */
export function clusterInWord(word: string, clusters: ClusterIndex): string {
  const name = word.slice(1);
  if (!name.includes('%') || clusters.itemsOf(name)) return name;
  return quietly(() => decodeURIComponent(name)) ?? name;
}

/** The nodes that the node's name would give, with nothing written beside it. */
function meaningsOfName(node: Node, clusters: ClusterIndex, defaults: Layer): Node[] {
  const known = clusters.candidates(node.name);
  return known.length > 0 ? known : [{ ...node, target: parseTarget(node.name), settings: defaults }];
}

/** Ansible's hosts have no one cluster, and their groups are their tags. */
function groupWithLogin(node: Node, clusters: ClusterIndex): string | undefined {
  if (!node.ownSettings) return undefined;
  return [...node.tags, 'all'].find(
    (group) => clusters.itemsOf(group) && isOnlyLogin(node, clusters.candidates(node.name, group)),
  );
}

function isOnlyLogin(node: Node, [first, second]: readonly Node[]): boolean {
  return first !== undefined && second === undefined && loginKeyOf(first) === loginKeyOf(node);
}
