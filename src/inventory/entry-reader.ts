import { Expander } from '../hosts/expand.js';
import { withSquareBrackets } from '../hosts/grammar.js';
import { readHostEntries } from '../hosts/host-entries.js';
import type { HostEntry } from '../hosts/host-entry.js';
import { type Includes, visitHostFiles } from '../hosts/host-file.js';
import type { HostFormat } from '../hosts/host-format.js';
import { checkHost, formatTarget, parseTarget } from '../hosts/target.js';
import { InputError, quietly } from '../support/errors.js';
import type { ClusterIndex } from './cluster-index.js';
import { clusterInWord } from './host-line.js';
import type { Node } from './node.js';
import type { Layer, Warn } from './settings.js';
import { layered, oneValueOf } from './variables.js';

export interface EntryReaderOptions {
  readonly clusters: ClusterIndex;
  readonly defaults: Layer;
  readonly warn: Warn;
  /** Only names are wanted, as for a filter, so no host is looked up in the inventory. */
  readonly wantsOnlyNames: boolean;
}

/** Makes nodes of hostlists and host files, and keeps their total within the limit of one run. */
export class EntryReader {
  readonly #expander = new Expander();

  constructor(private readonly options: EntryReaderOptions) {}

  nodesNamed(hostlists: readonly string[]): Node[] {
    return this.#nodesOf({ terms: hostlists, tags: [] });
  }

  /** `format` is for the first file, and not for the files that it includes. */
  nodesInFile(path: string, includes: Includes, format?: HostFormat): Node[] {
    const nodes: Node[] = [];
    visitHostFiles(
      path,
      (file, text, include) => this.#readText(file, text, nodes, include, file === path ? format : undefined),
      includes,
    );
    return nodes;
  }

  nodesInText(source: string, text: string): Node[] {
    const nodes: Node[] = [];
    this.#readText(source, text, nodes);
    return nodes;
  }

  /** Counts hosts that were made elsewhere against the same limit. */
  reserve(hosts: number): void {
    this.#expander.reserve(hosts);
  }

  #readText(
    source: string,
    text: string,
    into: Node[],
    include?: (line: string) => void,
    format?: HostFormat,
  ): void {
    const { warn, wantsOnlyNames } = this.options;
    const add = (entry: HostEntry): void => {
      for (const node of this.#nodesOfLine(entry)) into.push(node);
    };
    const passOver = (host: string): void => {
      if (wantsOnlyNames && quietly(() => checkHost(host)))
        into.push({ name: host, target: { host }, tags: [], settings: {}, isUnsure: true });
    };
    readHostEntries(source, text, { hasTags: true, format, warn, passOver }, add, include);
  }

  #nodesOfLine(entry: HostEntry): Node[] {
    const [clusterWord, ...more] = entry.terms.filter((word) => word.startsWith('@'));
    const terms = entry.terms.filter((word) => word !== clusterWord);
    if (terms.length === 0 || more.length > 0)
      throw new InputError('a line needs hosts, then any :tags, then at most one @cluster');
    const cluster = clusterWord && clusterInWord(clusterWord, this.options.clusters);
    return this.#nodesOf({ ...entry, terms }, cluster);
  }

  #nodesOf(entry: HostEntry, cluster?: string): Node[] {
    const { terms, tags, user, port, address, aliases, cellsUnder, where } = entry;
    const { clusters, defaults, warn, wantsOnlyNames } = this.options;
    const names = terms.flatMap((term) => this.#expander.combine(withSquareBrackets(term), warn));
    if (address !== undefined && names.length > 1)
      throw new InputError(`${names.length} hosts cannot all be at ${address}`);

    const vars = cellsUnder && ((name: string) => oneValueOf(name, cellsUnder(name)));
    const tagsAt = tags.length > 0 ? where : undefined;
    const hasLogin = user !== undefined || port !== undefined;
    // A line that gives an address describes its own host, unless the line also names a cluster.
    const asksInventory = !wantsOnlyNames && (address === undefined || Boolean(cluster));
    return names.map((written): Node => {
      const own = parseTarget(written);
      const login = { host: own.host, user: own.user ?? user, port: own.port ?? port };
      const name = hasLogin ? formatTarget(login) : written;
      const known = asksInventory ? clusters.onlyCandidate(name, cluster) : undefined;
      if (!known) {
        const target = { ...login, host: address ?? login.host };
        return { name, target, tags, tagsAt, aliases, vars, settings: defaults };
      }
      return {
        ...known,
        name,
        aliases,
        tagsAt: tagsAt ?? known.tagsAt,
        vars: layered(vars, known.vars),
        tags: [...known.tags, ...tags],
      };
    });
  }
}
