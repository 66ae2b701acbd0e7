import type { Inclusion } from './inventory.js';
import type { Node } from './node.js';
import { layered } from './variables.js';

/**
 * A node as a member of the cluster that includes its group. What is closer to a node wins: its own cluster, then the
 * including cluster, then the defaults.
 */
export function includedNode(inner: Node, { settings, tags, vars }: Inclusion, cluster: string): Node {
  let node = inner;
  if (vars) node = { ...node, vars: layered(node.vars, vars) };
  if (tags.length > 0) node = { ...node, tags: [...new Set([...node.tags, ...tags])] };
  const own = node.ownSettings ?? {};
  const gainsSetting = Object.keys(settings).some((key) => !(key in own));
  if (!gainsSetting) return node;
  const ownSettings = { ...settings, ...own };
  return { ...node, cluster, isIncluded: true, ownSettings, settings: { ...node.settings, ...ownSettings } };
}
