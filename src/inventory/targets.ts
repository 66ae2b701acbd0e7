import { existsSync } from 'node:fs';
import { Expander } from '../hosts/expand.js';
import { withSquareBrackets } from '../hosts/grammar.js';
import { readHostEntries } from '../hosts/host-entries.js';
import type { HostEntry } from '../hosts/host-entry.js';
import { type Includes, visitHostFiles } from '../hosts/host-file.js';
import { includesBeside } from '../hosts/included-files.js';
import { operationsOf } from '../hosts/operators.js';
import { formatTarget, parseTarget } from '../hosts/target.js';
import { InputError, located, quoted } from '../support/errors.js';
import { runHelper } from '../support/helper-programs.js';
import { MAX_INCLUDE_DEPTH } from '../support/limits.js';
import { once, remember } from '../support/memo.js';
import { didYouMean } from '../support/nearest.js';
import { printableLine } from '../support/printable.js';
import { decodeText, STANDARD_INPUT } from '../support/text-file.js';
import { findGroup, groupNames } from './groups/any-group.js';
import { includesOfGroup } from './groups/dsh.js';
import type { Clusters, Inclusion, Inventory } from './inventory.js';
import { KnownNodes } from './known-nodes.js';
import { NodeFinder } from './matching.js';
import { distinctHosts, type Node, namedHost } from './node.js';
import { Unusable, type Warn } from './settings.js';

/** There is no group of that name. */
export class NoSuchGroup extends InputError {}

/** Reads TARGETS: hostlists, `@groups` and `^files`. A host that the inventory knows gets its settings. */
export class TargetReader {
  #readStandardInput = false;
  readonly #expander = new Expander();
  readonly #groups = new Map<string, readonly Node[]>();
  readonly #openGroups: string[] = [];
  readonly #known = new Map<Clusters | string, KnownNodes>();

  constructor(
    readonly inventory: Inventory,
    private readonly warn: Warn,
    /** The reader that this one serves, if only names are wanted, as for a filter. */
    private readonly principal?: TargetReader,
  ) {}

  /** Standard input has been used up. */
  get readStandardInput(): boolean {
    return this.#readStandardInput;
  }

  /** A reader for which it does not matter which cluster a host is in. */
  readonly forNames: () => TargetReader = once(() =>
    this.principal ? this : new TargetReader(this.inventory, this.warn, this),
  );

  read(targets: string): Node[] {
    let nodes: Node[] = [];
    const isPath = (term: string): boolean => term.startsWith('^') && existsSync(term.slice(1));
    for (const { operator, term } of operationsOf(withSquareBrackets(targets), isPath)) {
      if (operator === ',') {
        for (const node of this.#term(term)) nodes.push(node);
        continue;
      }
      const found = new Set(new NodeFinder(nodes, this.forNames(), undefined).find(term, operator === '!'));
      nodes = nodes.filter((node) => found.has(node) === (operator === '&'));
    }
    return nodes;
  }

  /** A command that fails may have printed only some of the hosts, so none is taken. */
  async fromCommand(command: string): Promise<Node[]> {
    const { ok, stdout, stderr } = await runHelper('/bin/sh', ['-c', command]);
    if (!ok) throw new InputError(`--from-command failed: ${printableLine(stderr) || quoted(command)}`);
    const nodes: Node[] = [];
    this.#readText('--from-command', decodeText(Buffer.from(stdout)), nodes);
    return nodes;
  }

  /** How a host file must name a node so that reading it gives that node again. */
  lineFor(node: Node): string {
    const candidates = node.isIncluded ? [] : this.#candidates(node.name, undefined);
    if (node.cluster && (node.isIncluded || candidates.length > 1)) return `${node.name} @${node.cluster}`;
    const found = candidates[0]?.target.host ?? namedHost(node);
    return found === node.target.host ? node.name : `${node.name} ansible_host=${node.target.host}`;
  }

  clusterNames(): string[] {
    return [...new Set(this.inventory.sources.flatMap((source) => [...source().keys()]))];
  }

  /** A cluster's nodes, with a warning in place of each that cannot be named. */
  usableNodes(cluster: string): Node[] {
    return (this.#clusterItems(cluster) ?? []).flatMap((item) => {
      if (!(item instanceof Unusable)) return 'targets' in item ? this.#include(item, cluster) : item;
      this.warn(item.message);
      return [];
    });
  }

  isKnownHost(name: string): boolean {
    return this.#candidates(name, undefined).length > 0;
  }

  group(written: string): readonly Node[] {
    const name = written || this.inventory.defaultCluster;
    if (!name)
      throw new InputError(`a bare @ needs default_cluster in ${this.inventory.path ?? 'the inventory'}`);
    if (this.#openGroups.includes(name))
      throw new InputError(
        `clusters include each other in a circle: @${[...this.#openGroups, name].join(', @')}`,
      );
    if (this.#openGroups.push(name) > MAX_INCLUDE_DEPTH)
      throw new InputError(`clusters nest deeper than the limit of ${MAX_INCLUDE_DEPTH}`);
    try {
      return remember(this.#groups, name, () => this.#readGroup(name));
    } finally {
      this.#openGroups.pop();
    }
  }

  #term(term: string): readonly Node[] {
    if (term.startsWith('^')) {
      const path = term === '^-' ? STANDARD_INPUT : term.slice(1);
      (this.principal ?? this).#readStandardInput ||= path === STANDARD_INPUT;
      return this.#readFile(path, includesBeside(path, this.warn));
    }
    if (!term.startsWith('@')) return this.#entry({ terms: [term], tags: [] });
    const nodes = this.group(term.slice(1));
    if (this.#openGroups.length === 0) this.#expander.reserve(nodes[0]?.ownSettings ? nodes.length : 0);
    return nodes;
  }

  #readFile(path: string, includes: Includes): Node[] {
    const nodes: Node[] = [];
    visitHostFiles(path, (file, text, include) => this.#readText(file, text, nodes, include), includes);
    return nodes;
  }

  #readText(source: string, text: string, into: Node[], include?: (line: string) => void): void {
    const add = (entry: HostEntry): void => {
      const [cluster, ...more] = entry.terms.filter((word) => word.startsWith('@'));
      const terms = entry.terms.filter((word) => word !== cluster);
      if (terms.length === 0 || more.length > 0)
        throw new InputError('a line needs hosts, then any :tags, then at most one @cluster');
      for (const node of this.#entry({ ...entry, terms }, cluster?.slice(1))) into.push(node);
    };
    readHostEntries(source, text, { hasTags: true, warn: this.warn }, add, include);
  }

  #clusterItems(name: string): ReturnType<Clusters['get']> {
    return this.inventory.sources
      .find((source) => source().has(name))?.()
      .get(name);
  }

  #readGroup(name: string): readonly Node[] {
    const cluster = this.#clusterItems(name);
    if (cluster) {
      const nodes = cluster.flatMap((item) => {
        if (item instanceof Unusable) throw item;
        return 'targets' in item ? this.#include(item, name) : item;
      });
      return cluster.some((item) => 'targets' in item) ? distinctHosts(nodes) : nodes;
    }
    const group = findGroup(name, this.warn);
    if (group === 'saved') {
      const { savedNodes }: typeof import('./saved/nodes.js') = require('./saved/nodes.js');
      return savedNodes(name, this.inventory.defaults, this.warn);
    }
    if (Array.isArray(group)) return this.#entry({ terms: group, tags: [] });
    if (group) return this.#readFile(group.dshFile, includesOfGroup(group.dshFile, this.warn));
    const place = this.inventory.path ?? 'the inventory';
    throw new NoSuchGroup(
      `${quoted(name)} is not a cluster in ${place}, nor a genders, dsh, massh or ClusterShell group${didYouMean(name, [...this.clusterNames(), ...groupNames()], '@')}`,
    );
  }

  /** What is closer to a node wins: its own cluster, then the one that includes that, then the defaults. */
  #include({ targets, where, settings, tags }: Inclusion, cluster: string): Node[] {
    return located(where, () => this.read(targets)).map((node) => {
      const ownSettings = { ...settings, ...node.ownSettings };
      const isChanged = Object.keys(settings).some((key) => !node.ownSettings || !(key in node.ownSettings));
      const tagged = tags.length > 0 ? { ...node, tags: [...new Set([...node.tags, ...tags])] } : node;
      return isChanged
        ? {
            ...tagged,
            cluster,
            isIncluded: true,
            ownSettings,
            settings: { ...node.settings, ...ownSettings },
          }
        : tagged;
    });
  }

  #entry({ terms, tags, user, port, address, aliases }: HostEntry, cluster?: string): Node[] {
    const names = terms.flatMap((term) => this.#expander.combine(withSquareBrackets(term)));
    if (address !== undefined && names.length > 1)
      throw new InputError(`${names.length} hosts cannot all be at ${address}`);
    return names.map((written): Node => {
      const own = parseTarget(written);
      const target = { host: own.host, user: own.user ?? user, port: own.port ?? port };
      const name = user === undefined && port === undefined ? written : formatTarget(target);
      const known =
        this.principal || (address !== undefined && !cluster)
          ? undefined
          : this.#onlyCandidate(name, cluster);
      if (known) return { ...known, name, aliases, tags: [...known.tags, ...tags] };
      return {
        name,
        target: { ...target, host: address ?? target.host },
        tags,
        aliases,
        settings: this.inventory.defaults,
      };
    });
  }

  #onlyCandidate(name: string, cluster: string | undefined): Node | undefined {
    const candidates = this.#candidates(name, cluster);
    const [known, rival] = candidates;
    if (cluster && !known) throw new InputError(`${name} is not in the cluster ${quoted(cluster)}`);
    if (!rival) return known;
    const places = [...new Set(candidates.map((node) => `${node.name} in @${node.cluster}`))].join(', ');
    throw new InputError(
      `${name} has several sets of settings (${places}); pick one, as in: @${known?.cluster} --filter ${known?.name}`,
    );
  }

  #candidates(name: string, cluster: string | undefined): Node[] {
    if (cluster)
      return remember(this.#known, cluster, () => new KnownNodes(this.group(cluster))).candidates(name);
    for (const source of this.inventory.sources) {
      const clusters = source();
      const ownNodes = (): Node[] =>
        [...new Set([...clusters.values()].flat())].filter((item) => 'target' in item);
      const candidates = remember(this.#known, clusters, () => new KnownNodes(ownNodes())).candidates(name);
      if (candidates.length > 0) return candidates;
    }
    return [];
  }
}
