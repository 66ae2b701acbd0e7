import { InputError, located, quoted } from '../support/errors.js';
import { MAX_INCLUDE_DEPTH } from '../support/limits.js';
import { once, remember } from '../support/memo.js';
import { didYouMean } from '../support/nearest.js';
import type { ClusterIndex } from './cluster-index.js';
import type { GroupContext } from './groups/group-source.js';
import { findGroup, groupNames, makeGroupNameTest, sourceLabels } from './groups/sources.js';
import { includedNode } from './inclusion.js';
import type { Inclusion, Inventory } from './inventory.js';
import { distinctHosts, type Node } from './node.js';
import { Unusable } from './settings.js';

/** There is no group of that name. */
export class NoSuchGroup extends InputError {}

export interface GroupReaderOptions {
  readonly inventory: Inventory;
  readonly clusters: ClusterIndex;
  readonly context: GroupContext;
  /** Reads the targets that a cluster includes. */
  readTargets(targets: string): Node[];
}

/** Reads each `@group` once: a cluster of the inventory, or else a group of the first source that has the name. */
export class GroupReader {
  readonly #groups = new Map<string, readonly Node[]>();
  /** The groups that are being read, outermost first. */
  readonly #open: string[] = [];
  readonly #groupNameTest = once(makeGroupNameTest);

  constructor(private readonly options: GroupReaderOptions) {}

  get isInsideGroup(): boolean {
    return this.#open.length > 0;
  }

  /** Whether a group has this very name, with the `!` or `&` in it. */
  hasWithOperator(name: string): boolean {
    if (this.options.clusters.hasWithOperator(name)) return true;
    const isGroupName = this.#groupNameTest();
    return isGroupName(name);
  }

  /** The empty name means the default cluster. */
  read(written: string): readonly Node[] {
    const name = written || this.options.inventory.defaultCluster;
    if (!name) throw new InputError(`a bare @ needs default_cluster in ${this.#place}`);
    if (this.#open.includes(name))
      throw new InputError(`clusters include each other in a circle: @${[...this.#open, name].join(', @')}`);
    if (this.#open.length >= MAX_INCLUDE_DEPTH)
      throw new InputError(`clusters nest deeper than the limit of ${MAX_INCLUDE_DEPTH}`);
    this.#open.push(name);
    try {
      return remember(this.#groups, name, () => this.#readCluster(name) ?? this.#readFromSources(name));
    } finally {
      this.#open.pop();
    }
  }

  /** A cluster's nodes, with a warning in place of each that cannot be named. */
  usableNodes(cluster: string): Node[] {
    const items = this.options.clusters.itemsOf(cluster) ?? [];
    return items.flatMap((item) => {
      if (!(item instanceof Unusable)) return this.#nodesOf(item, cluster);
      this.options.context.warn(item.message);
      return [];
    });
  }

  get #place(): string {
    return this.options.inventory.path ?? 'the inventory';
  }

  #readCluster(name: string): Node[] | undefined {
    const items = this.options.clusters.itemsOf(name);
    if (!items) return undefined;
    const nodes = items.flatMap((item) => {
      if (item instanceof Unusable) throw item;
      return this.#nodesOf(item, name);
    });
    return items.some((item) => 'targets' in item) ? distinctHosts(nodes) : nodes;
  }

  #nodesOf(item: Node | Inclusion, cluster: string): Node | Node[] {
    if (!('targets' in item)) return item;
    const nodes = located(item.where, () => this.options.readTargets(item.targets));
    return nodes.map((node) => includedNode(node, item, cluster));
  }

  #readFromSources(name: string): readonly Node[] {
    const nodes = findGroup(name, this.options.context);
    if (nodes) return nodes;
    const advice = didYouMean(name, [...this.options.clusters.names(), ...groupNames()], '@');
    throw new NoSuchGroup(
      `${quoted(name)} is not a cluster in ${this.#place}, nor a ${sourceLabels()} group${advice}`,
    );
  }
}
