import { InputError, quoted } from '../support/errors.js';
import { remember } from '../support/memo.js';
import type { Clusters, Inventory } from './inventory.js';
import { KnownNodes } from './known-nodes.js';
import type { Node } from './node.js';

/** Finds the inventory's clusters by name, and the nodes that a host's name may mean. */
export class ClusterIndex {
  readonly #bySource = new Map<Clusters, KnownNodes>();
  readonly #byGroup = new Map<string, KnownNodes>();

  constructor(
    private readonly sources: Inventory['sources'],
    private readonly readGroup: (name: string) => readonly Node[],
  ) {}

  names(): string[] {
    return [...new Set(this.sources.flatMap((source) => [...source().keys()]))];
  }

  itemsOf(cluster: string): ReturnType<Clusters['get']> {
    const source = this.sources.find((each) => each().has(cluster));
    return source?.().get(cluster);
  }

  /** Whether a cluster has this very name, with the `!` or `&` in it. */
  hasWithOperator(name: string): boolean {
    // The source that has what stands before the operator decides, so that no later source is read for nothing.
    const head = name.replace(/[!&].*/, '');
    const source = this.sources.find((each) => each().has(name) || each().has(head));
    return Boolean(source?.().has(name));
  }

  /** One node for each different login: in the given group, or else in the first source that knows the host. */
  candidates(host: string, group?: string): Node[] {
    if (group) {
      const known = remember(this.#byGroup, group, () => new KnownNodes(this.readGroup(group)));
      return known.candidates(host);
    }
    for (const source of this.sources) {
      const clusters = source();
      const known = remember(this.#bySource, clusters, () => new KnownNodes(ownNodesOf(clusters)));
      const candidates = known.candidates(host);
      if (candidates.length > 0) return candidates;
    }
    return [];
  }

  /** Refuses a host that has several logins, or that the given group lacks. */
  onlyCandidate(host: string, group: string | undefined): Node | undefined {
    const candidates = this.candidates(host, group);
    const [known, rival] = candidates;
    if (group && !known) throw new InputError(`${host} is not in the cluster ${quoted(group)}`);
    if (!rival) return known;
    const places = [...new Set(candidates.map((node) => `${node.name} in @${node.cluster}`))].join(', ');
    throw new InputError(
      `${host} has several sets of settings (${places}); pick one, as in: @${known?.cluster} --filter ${known?.name}`,
    );
  }
}

function ownNodesOf(clusters: Clusters): Node[] {
  const items = new Set([...clusters.values()].flat());
  return [...items].filter((item) => 'target' in item);
}
