import { existsSync } from 'node:fs';
import { Expander } from '../hosts/expand.js';
import { withSquareBrackets } from '../hosts/grammar.js';
import { readHostEntries } from '../hosts/host-entries.js';
import type { HostEntry } from '../hosts/host-entry.js';
import { type Includes, visitHostFiles } from '../hosts/host-file.js';
import { HOST_FORMATS, type HostFormat } from '../hosts/host-format.js';
import { includesBeside } from '../hosts/included-files.js';
import { listTerm } from '../hosts/list-line.js';
import { Combination, matchesNothing, operationsOf } from '../hosts/operators.js';
import { checkHost, formatTarget, parseTarget } from '../hosts/target.js';
import { errorCode, InputError, located, quietly, quoted } from '../support/errors.js';
import { MAX_INCLUDE_DEPTH } from '../support/limits.js';
import { once, remember } from '../support/memo.js';
import { didYouMean } from '../support/nearest.js';
import { printableLine } from '../support/printable.js';
import { decodeText, STANDARD_INPUT } from '../support/text-file.js';
import { capture } from '../transport/capture.js';
import { findGroup, groupFinder, groupNames } from './groups/any-group.js';
import { includesOfGroup } from './groups/dsh.js';
import type { Clusters, Inclusion, Inventory } from './inventory.js';
import { KnownNodes } from './known-nodes.js';
import { NodeFinder } from './matching.js';
import { distinctHosts, identityOf, type Node } from './node.js';
import { Unusable, type Warn } from './settings.js';
import { layered, oneValueOf } from './variables.js';

/** There is no group of that name. */
export class NoSuchGroup extends InputError {}

/** `^FILE`, or `^FORMAT:FILE` unless a file has that whole name. */
function fileIn(term: string): { path: string; format: HostFormat | undefined } {
  const written = term.slice(1);
  const format = HOST_FORMATS.find((each) => written.startsWith(`${each}:`) && !existsSync(written));
  const path = format ? written.slice(format.length + 1) : written;
  return { path: path === '-' ? STANDARD_INPUT : path, format };
}

/** Reads TARGETS: hostlists, `@groups` and `^files`. A host that the inventory knows gets its settings. */
export class TargetReader {
  #readStandardInput = false;
  readonly #expander = new Expander();
  readonly #groups = new Map<string, readonly Node[]>();
  readonly #openGroups: string[] = [];
  readonly #isOtherGroup = once(groupFinder);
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
    const operations = operationsOf(withSquareBrackets(targets), (term) => this.#exists(term));
    if (operations.every(({ operator }) => operator === ','))
      return operations.flatMap(({ term }) => this.#term(term));
    const [added, result]: [Node[], Combination<Node>] = [[], new Combination()];
    const finder = new NodeFinder(added, this.forNames(), undefined, this.warn);
    for (const { operator, term } of operations) {
      const nodes = operator === ',' ? this.#term(term) : finder.find(term, operator === '!');
      if (operator === ',') for (const node of nodes) added.push(node);
      else if (operator === '!' && nodes.length === 0 && !/^[\^@]/.test(term))
        this.warn(matchesNothing(`!${term}`));
      result.apply(operator, nodes);
    }
    return result.items();
  }

  /** As `^path`, whatever the path holds. */
  fromFile(path: string): Node[] {
    return this.#readFile(path, includesBeside(path, this.warn));
  }

  /** A command that fails may have printed only some of the hosts, so none is taken. */
  async fromCommand(command: string, source = '--from-command'): Promise<Node[]> {
    const { ok, stdout, stderr } = await capture('/bin/sh', ['-c', command]).catch((error: unknown) => {
      throw errorCode(error) === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER'
        ? new InputError(`${source} printed more than the limit of 64 MiB`)
        : error;
    });
    if (!ok) throw new InputError(`${source} failed: ${printableLine(stderr) || quoted(command)}`);
    const nodes: Node[] = [];
    this.#readText(source, decodeText(Buffer.from(stdout)), nodes);
    return nodes;
  }

  /** How a host file must name a node so that reading it gives that login again. */
  lineFor(node: Node): string {
    const term = listTerm(node.name);
    const loginOf = (each: Node): string => `${identityOf(each)} ${each.target.user ?? each.settings.user}`;
    const isOnly = ([first, second]: Node[]): boolean =>
      Boolean(first && !second && loginOf(first) === loginOf(node));
    const known = node.isIncluded ? [] : this.#candidates(node.name, undefined);
    const unknown = { ...node, target: parseTarget(node.name), settings: this.inventory.defaults };
    if (!node.isIncluded && isOnly(known.length > 0 ? known : [unknown])) return term;
    // Ansible's hosts have no one cluster, and their groups are their tags.
    const groups = node.ownSettings ? [...node.tags, 'all'] : [];
    const cluster =
      node.cluster ??
      groups.find((group) => this.#clusterItems(group) && isOnly(this.#candidates(node.name, group)));
    return cluster
      ? `${term} @${cluster.replace(/[\s#=,<>]/g, encodeURIComponent)}`
      : `${term} ansible_host=${node.target.host}`;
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

  /** Whether a `@group` or a `^file` has this very name, with the `!` or `&` in it. */
  #exists(term: string): boolean {
    if (term.startsWith('^')) return existsSync(fileIn(term).path);
    const name = term.slice(1);
    // The source that has what stands before the operator decides, so that no later one is read for nothing.
    const head = name.replace(/[!&].*/, '');
    const source = this.inventory.sources.find((each) => each().has(name) || each().has(head));
    return Boolean(source?.().has(name)) || this.#isOtherGroup()(name);
  }

  #term(term: string): readonly Node[] {
    if (term.startsWith('^')) {
      const { path, format } = fileIn(term);
      (this.principal ?? this).#readStandardInput ||= path === STANDARD_INPUT;
      return this.#readFile(path, includesBeside(path, this.warn), format);
    }
    if (!term.startsWith('@')) return this.#entry({ terms: [term], tags: [] });
    const nodes = this.group(term.slice(1));
    if (this.#openGroups.length === 0) this.#expander.reserve(nodes[0]?.ownSettings ? nodes.length : 0);
    return nodes;
  }

  #readFile(path: string, includes: Includes, format?: HostFormat): Node[] {
    const nodes: Node[] = [];
    visitHostFiles(
      path,
      (file, text, include) => this.#readText(file, text, nodes, include, file === path ? format : undefined),
      includes,
    );
    return nodes;
  }

  #readText(
    source: string,
    text: string,
    into: Node[],
    include?: (line: string) => void,
    format?: HostFormat,
  ): void {
    const add = (entry: HostEntry): void => {
      const [cluster, ...more] = entry.terms.filter((word) => word.startsWith('@'));
      const terms = entry.terms.filter((word) => word !== cluster);
      if (terms.length === 0 || more.length > 0)
        throw new InputError('a line needs hosts, then any :tags, then at most one @cluster');
      for (const node of this.#entry({ ...entry, terms }, cluster && this.#clusterIn(cluster)))
        into.push(node);
    };
    const passOver = (host: string): void => {
      if (this.principal && quietly(() => checkHost(host)))
        into.push({ name: host, target: { host }, tags: [], settings: {}, isUnsure: true });
    };
    readHostEntries(source, text, { hasTags: true, format, warn: this.warn, passOver }, add, include);
  }

  /** In a file, `@my%20web` is the cluster `my web`. */
  #clusterIn(word: string): string {
    const name = word.slice(1);
    return !name.includes('%') || this.#clusterItems(name)
      ? name
      : (quietly(() => decodeURIComponent(name)) ?? name);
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
  #include({ targets, where, settings, tags, vars }: Inclusion, cluster: string): Node[] {
    return located(where, () => this.read(targets)).map((inner) => {
      const node = vars ? { ...inner, vars: layered(inner.vars, vars) } : inner;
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

  #entry({ terms, tags, user, port, address, aliases, cellsUnder }: HostEntry, cluster?: string): Node[] {
    const vars = cellsUnder && ((name: string) => oneValueOf(name, cellsUnder(name)));
    const names = terms.flatMap((term) => this.#expander.combine(withSquareBrackets(term), this.warn));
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
      if (known)
        return { ...known, name, aliases, vars: layered(vars, known.vars), tags: [...known.tags, ...tags] };
      return {
        name,
        target: { ...target, host: address ?? target.host },
        tags,
        aliases,
        vars,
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
