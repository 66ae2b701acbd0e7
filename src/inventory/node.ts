import { parseTarget, type Target } from '../hosts/target.js';
import type { RouteFlags } from '../output/history/record.js';
import { type Layer, Unusable } from './settings.js';
import { agreeing, type Vars } from './variables.js';

/** A host as some source names it, and what that source says about it. */
export interface Node {
  /** What output calls the host. */
  readonly name: string;
  /** Where to connect, with the user and port that were written beside the host, which nothing overrides. */
  readonly target: Target;
  readonly tags: readonly string[];
  /** The file and line of the tags, for a complaint about a tag. */
  readonly tagsAt?: string | undefined;
  /** With the inventory's defaults. */
  readonly settings: Layer;
  /** Without the defaults. */
  readonly ownSettings?: Layer | undefined;
  readonly vars?: Vars | undefined;
  readonly cluster?: string | undefined;
  /** Some settings come from a group that the node was read through, so the node's name alone does not give them. */
  readonly isIncluded?: boolean | undefined;
  /** The name is a word that was taken for a header or a title, on thin evidence. Only an exclusion counts such a node. */
  readonly isUnsure?: boolean | undefined;
  /** Other names by which a filter finds the host. */
  readonly aliases?: readonly string[] | undefined;
  /** For a host of a recorded run: the flags by which that run reached it. */
  readonly flags?: RouteFlags | undefined;
}

/** The host in a node's name, which may only stand for its address. */
export function namedHost({ name, target }: Node): string {
  return name === target.host ? name : parseTarget(name).host;
}

/** Equal for nodes that are the same machine under the same name, reached the same way. */
export function identityOf(node: Node): string {
  const { target, settings } = node;
  const jump = settings.jump_host instanceof Unusable ? '?' : (settings.jump_host?.chain ?? '');
  return `${namedHost(node)} ${target.host} ${target.port ?? settings.port ?? ''} ${jump} ${settings.sshArguments ?? ''}`;
}

/** Equal for nodes that are the same machine, and the same account on it. */
export function loginKeyOf(node: Node): string {
  return `${identityOf(node)} ${node.target.user ?? node.settings.user}`;
}

/** Keeps the first of each, with the tags and variables of all. */
export function distinct(nodes: readonly Node[], keyOf: (node: Node) => string): Node[] {
  const first = new Map<string, Node>();
  for (const node of nodes) {
    const key = keyOf(node);
    const kept = first.get(key);
    const more = kept ? node.tags.filter((tag) => !kept.tags.includes(tag)) : [];
    const vars = agreeing(kept?.vars, node.vars);
    if (!kept) first.set(key, node);
    else if (more.length > 0 || vars !== kept.vars)
      first.set(key, { ...kept, vars, tags: [...kept.tags, ...more] });
  }
  return [...first.values()];
}

/** A machine that two clusters share runs the command once, unless it is named with two different users. */
export function distinctHosts(nodes: readonly Node[], user = ''): Node[] {
  return distinct(nodes, (node) => `${identityOf(node)} ${parseTarget(node.name).user ?? user}`);
}
