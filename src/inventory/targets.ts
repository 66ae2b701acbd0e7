import { Expander } from '../hosts/expand.js';
import { splitTargets, splitTerms } from '../hosts/grammar.js';
import { readHostFile, readHostLines } from '../hosts/host-file.js';
import { includesBeside } from '../hosts/included-files.js';
import { parseTarget } from '../hosts/target.js';
import { InputError, quoted } from '../support/errors.js';
import { runHelper } from '../support/helper-programs.js';
import { once, remember } from '../support/memo.js';
import { printableLine } from '../support/printable.js';
import { decodeText, STANDARD_INPUT } from '../support/text-file.js';
import { readGroup } from './groups/any-group.js';
import { type Inventory, type Node, nodesOf, withSquareBrackets } from './inventory.js';
import { UnsetVariable, type Warn } from './settings.js';

/** Reads TARGETS: hostlists, `@groups` and `^files`. A host that the inventory knows gets its settings. */
export class TargetReader {
  /** Standard input has been used up. */
  readStandardInput = false;
  readonly #expander = new Expander();

  constructor(
    private readonly inventory: Inventory,
    private readonly warn: Warn,
    /** Only names are wanted, as for a filter, so it does not matter which cluster a host is in. */
    private readonly namesOnly = false,
  ) {}

  read(targets: string): Node[] {
    return splitTargets(withSquareBrackets(targets)).flatMap((term) => {
      if (term.startsWith('@')) return this.#group(term.slice(1));
      if (!term.startsWith('^')) return this.#hostlist(term, []);
      const path = term === '^-' ? STANDARD_INPUT : term.slice(1);
      this.readStandardInput ||= path === STANDARD_INPUT;
      const lines: Node[][] = [];
      readHostFile(path, (line) => lines.push(this.#line(line)), includesBeside(path, this.warn));
      return lines.flat();
    });
  }

  /** A command that fails may have printed only some of the hosts, so none is taken. */
  async fromCommand(command: string): Promise<Node[]> {
    const { ok, stdout, stderr } = await runHelper('/bin/sh', ['-c', command]);
    if (!ok) throw new InputError(`--from-command failed: ${printableLine(stderr) || quoted(command)}`);
    const lines: Node[][] = [];
    readHostLines('--from-command', decodeText(Buffer.from(stdout)), (line) => lines.push(this.#line(line)));
    return lines.flat();
  }

  /** How a host file must name a node so that reading it gives that node again. */
  lineFor(node: Node): string {
    return node.cluster && this.#candidates(node.name, undefined).length > 1
      ? `${node.name} @${node.cluster}`
      : node.name;
  }

  /** `hostlist [:tag ...] [@cluster]` */
  #line(line: string): Node[] {
    const words = splitTerms(withSquareBrackets(line));
    const isTag = (word: string): boolean => /^:[^:]/.test(word);
    const tags = words.filter(isTag).flatMap((word) => word.split(':').filter(Boolean));
    const [cluster, ...more] = words.filter((word) => word.startsWith('@')).map((word) => word.slice(1));
    const hostlists = words.filter((word) => !isTag(word) && !word.startsWith('@'));
    if (hostlists.length === 0 || more.length > 0)
      throw new InputError('a line needs hosts, then any :tags, then at most one @cluster');
    return hostlists.flatMap((hostlist) => this.#hostlist(hostlist, tags, cluster));
  }

  #group(written: string): Node[] {
    const { clusters, defaultCluster, path = 'the inventory' } = this.inventory;
    const name = written || defaultCluster;
    if (!name) throw new InputError(`a bare @ needs default_cluster in ${path}`);
    const cluster = clusters.get(name);
    if (cluster) this.#expander.reserve(cluster.length);
    const nodes = cluster
      ? nodesOf(cluster)
      : readGroup(name, this.warn)?.flatMap((line) => this.#line(line));
    if (!nodes)
      throw new InputError(`${quoted(name)} is not a cluster in ${path}, nor a genders, dsh or massh group`);
    return nodes;
  }

  #hostlist(hostlist: string, tags: readonly string[], cluster?: string): Node[] {
    return this.#expander.expand(hostlist).map((name): Node => {
      const candidates = this.namesOnly ? [] : this.#candidates(name, cluster);
      const [known, rival] = candidates;
      if (cluster && !known && !this.namesOnly)
        throw new InputError(`${name} is not in the cluster ${quoted(cluster)}`);
      if (rival) {
        const places = [...new Set(candidates.map((node) => `${node.name} in @${node.cluster}`))].join(', ');
        throw new InputError(
          `${name} has several sets of settings (${places}); pick one, as in: @${known?.cluster} --filter ${known?.name}`,
        );
      }
      return known
        ? { ...known, name, tags: [...known.tags, ...tags] }
        : { name, target: parseTarget(name), tags, settings: this.inventory.defaults };
    });
  }

  /** The inventory's nodes that a name may mean, one for each different way of logging in. */
  #candidates(name: string, cluster: string | undefined): Node[] {
    const written = parseTarget(name);
    let nodes =
      this.#byHost()
        .get(written.host)
        ?.filter((node) => !cluster || node.cluster === cluster) ?? [];
    const closer = [
      (node: Node) => node.name === name,
      (node: Node) => written.port !== undefined && (node.target.port ?? node.settings.port) === written.port,
      (node: Node) => written.user !== undefined && (node.target.user ?? node.settings.user) === written.user,
    ];
    for (const fits of closer) if (nodes.some(fits)) nodes = nodes.filter(fits);
    const logins = nodes.map((node) => ({
      ...node,
      target: {
        host: written.host,
        user: written.user ?? node.target.user,
        port: written.port ?? node.target.port,
      },
    }));
    return distinct(logins, (node) => `${identityOf(node)} ${node.target.user ?? node.settings.user}`);
  }

  readonly #byHost = once(() => {
    const byHost = new Map<string, Node[]>();
    for (const node of [...this.inventory.clusters.values()].flat()) {
      if (!(node instanceof UnsetVariable)) remember(byHost, node.target.host, () => []).push(node);
    }
    return byHost;
  });
}

/** Equal for nodes that are the same machine, reached the same way. */
export function identityOf({ target, settings }: Node): string {
  const jump = settings.jump_host instanceof UnsetVariable ? '?' : (settings.jump_host?.chain ?? '');
  return `${target.host} ${target.port ?? settings.port ?? ''} ${jump}`;
}

/** Keeps the first of each, with the tags of all. */
export function distinct(nodes: readonly Node[], keyOf: (node: Node) => string): Node[] {
  const first = new Map<string, Node>();
  for (const node of nodes) {
    const kept = first.get(keyOf(node));
    first.set(keyOf(node), kept ? { ...kept, tags: [...new Set([...kept.tags, ...node.tags])] } : node);
  }
  return [...first.values()];
}
