import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { withSquareBrackets } from '../hosts/grammar.js';
import { HOST_FORMATS, type HostFormat } from '../hosts/host-format.js';
import { includesBeside } from '../hosts/included-files.js';
import { Combination, matchesNothing, type Operation, operationsOf } from '../hosts/operators.js';
import type { Origin, RunRecord } from '../output/history/record.js';
import { errorCode, InputError, quietly, quoted } from '../support/errors.js';
import { once } from '../support/memo.js';
import { printableLine } from '../support/printable.js';
import { STANDARD_INPUT, textOf } from '../support/text-file.js';
import { capture } from '../transport/capture.js';
import { ClusterIndex } from './cluster-index.js';
import { EntryReader } from './entry-reader.js';
import { GroupReader } from './group-reader.js';
import type { GroupContext } from './groups/group-source.js';
import { NoHostInRun } from './groups/runs.js';
import { hostLineFor } from './host-line.js';
import { type Inventory, readInventory } from './inventory.js';
import { NodeFinder } from './matching.js';
import type { Node } from './node.js';
import { originLookup } from './origin-lookup.js';
import { recordedNodes } from './recorded-nodes.js';
import type { Warn } from './settings.js';

export { NoSuchGroup } from './group-reader.js';

/** Reads TARGETS: hostlists, `@groups` and `^files`. A host that the inventory knows gets its settings. */
export class TargetReader {
  #readStandardInput = false;
  /** The groups and files that have been read, as a later run can read them again. */
  readonly #terms = new Set<string>();
  /** Where the hosts of recorded runs came from. */
  readonly #earlierOrigins: Origin[] = [];
  /** False for the reader of a run's origin, where a cluster that includes `@last` would lead in a circle. */
  #readsRuns = true;
  readonly #clusters: ClusterIndex;
  readonly #entries: EntryReader;
  readonly #groups: GroupReader;

  constructor(
    readonly inventory: Inventory,
    private readonly warn: Warn,
    /** The reader that this reader serves, if only names are wanted, as for a filter. */
    private readonly principal?: TargetReader,
  ) {
    const { defaults, sources } = inventory;
    const clusters = new ClusterIndex(sources, (name) => this.group(name));
    const entries = new EntryReader({ clusters, defaults, warn, wantsOnlyNames: principal !== undefined });
    const context: GroupContext = {
      defaults,
      warn,
      nodesNamed: (hostlists) => entries.nodesNamed(hostlists),
      nodesInFile: (path, includes) => entries.nodesInFile(path, includes),
      nodesOfRun: (run, places) => this.#nodesOfRun(run, places),
    };
    this.#clusters = clusters;
    this.#entries = entries;
    this.#groups = new GroupReader({ inventory, clusters, context, readTargets: (text) => this.read(text) });
  }

  /** Standard input has been used up. */
  get readStandardInput(): boolean {
    return this.#readStandardInput;
  }

  /** Where all hosts so far came from. */
  get origins(): Origin[] {
    const { path, ansible } = this.inventory;
    const own = {
      config: path === undefined ? null : resolve(path),
      inventory: ansible.map((source) => (existsSync(source) ? resolve(source) : source)),
      terms: [...this.#terms],
    };
    const distinct = new Map(
      [...this.#earlierOrigins, own].map((origin) => [JSON.stringify(origin), origin]),
    );
    return [...distinct.values()];
  }

  /** A reader for which it does not matter which cluster a host is in. */
  readonly forNames: () => TargetReader = once(() =>
    this.principal ? this : new TargetReader(this.inventory, this.warn, this),
  );

  read(targets: string): Node[] {
    const operations = operationsOf(withSquareBrackets(targets), (term) => this.#exists(term));
    const onlyAdds = operations.every(({ operator }) => operator === ',');
    // In `@last:failed,@last:skipped`, one ending with hosts is enough.
    let emptyEnding: NoHostInRun | undefined;
    const add = (term: string): readonly Node[] => {
      try {
        return this.#readTerm(term);
      } catch (error) {
        if (!(error instanceof NoHostInRun)) throw error;
        emptyEnding ??= error;
        return [];
      }
    };
    const nodes = onlyAdds ? operations.flatMap(({ term }) => add(term)) : this.#combine(operations, add);
    if (nodes.length === 0 && emptyEnding) throw emptyEnding;
    return nodes;
  }

  /** As `^path`, whatever the path holds. */
  fromFile(path: string): Node[] {
    return this.#entries.nodesInFile(path, includesBeside(path, this.warn));
  }

  /** A command that fails may have printed only some of the hosts, so none is taken. */
  async fromCommand(command: string, source = '--from-command'): Promise<Node[]> {
    const { ok, stdout, stderr } = await capture('/bin/sh', ['-c', command]).catch((error: unknown) => {
      if (errorCode(error) !== 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER') throw error;
      throw new InputError(`${source} printed more than the limit of 64 MiB`);
    });
    if (!ok) throw new InputError(`${source} failed: ${printableLine(stderr) || quoted(command)}`);
    return this.#entries.nodesInText(source, textOf(source, Buffer.from(stdout)));
  }

  /** How a host file must name a node so that reading the file gives the same login again. */
  lineFor(node: Node): string {
    return hostLineFor(node, this.#clusters, this.inventory.defaults);
  }

  clusterNames(): string[] {
    return this.#clusters.names();
  }

  /** A cluster's nodes, with a warning in place of each that cannot be named. */
  usableNodes(cluster: string): Node[] {
    return this.#groups.usableNodes(cluster);
  }

  isKnownHost(name: string): boolean {
    return this.#clusters.candidates(name).length > 0;
  }

  group(name: string): readonly Node[] {
    return this.#groups.read(name);
  }

  /** The term of a `!` or `&` is a filter, which looks among the nodes that have been added so far. */
  #combine(operations: readonly Operation[], add: (term: string) => readonly Node[]): Node[] {
    const added: Node[] = [];
    const result = new Combination<Node>();
    const finder = new NodeFinder(added, this.forNames(), undefined, this.warn);
    for (const { operator, term } of operations) {
      if (operator === ',') {
        const nodes = add(term);
        for (const node of nodes) added.push(node);
        result.apply(operator, nodes);
        continue;
      }
      const nodes = finder.find(term, operator === '!');
      // A group or a file of hosts to spare often has none of a run's hosts.
      const mayMatchNothing = operator === '!' && /^[\^@]/.test(term);
      if (nodes.length === 0 && !mayMatchNothing) this.warn(matchesNothing(operator + term));
      result.apply(operator, nodes);
    }
    return result.items();
  }

  /** Whether a `@group` or a `^file` has this very name, with the `!` or `&` in it. */
  #exists(term: string): boolean {
    if (term.startsWith('^')) return existsSync(fileIn(term).path);
    return this.#groups.hasWithOperator(term.slice(1));
  }

  #readTerm(term: string): readonly Node[] {
    if (term.startsWith('^')) return this.#readFileTerm(term);
    if (term.startsWith('@')) return this.#readGroupTerm(term);
    return this.#entries.nodesNamed([term]);
  }

  #readFileTerm(term: string): Node[] {
    const { path, format } = fileIn(term);
    const owner = this.principal ?? this;
    if (path === STANDARD_INPUT) owner.#readStandardInput = true;
    if (canBeReadAgain(path)) this.#terms.add(`^${format ? `${format}:` : ''}${resolve(path)}`);
    return this.#entries.nodesInFile(path, includesBeside(path, this.warn), format);
  }

  #readGroupTerm(term: string): readonly Node[] {
    const nodes = this.group(term.slice(1));
    // Nodes with settings of their own were made elsewhere, and have not been counted against the limit yet.
    if (!this.#groups.isInsideGroup) this.#entries.reserve(nodes[0]?.ownSettings ? nodes.length : 0);
    if (!this.#groups.isInsideGroup && !nodes[0]?.flags) this.#terms.add(term);
    return nodes;
  }

  #nodesOfRun(run: RunRecord, places: readonly number[]): Node[] {
    if (!this.#readsRuns) return [];
    if (this.principal) return recordedNodes(run, places, () => [], this.warn);
    this.#earlierOrigins.push(...run.origins);
    const lookUp = originLookup(run, this.warn, ({ config, inventory }) => {
      const ignore = (): void => {};
      const reader = new TargetReader(readInventory(config ?? undefined, ignore, inventory), ignore);
      reader.#readsRuns = false;
      return (term) => reader.#readTerm(term);
    });
    return recordedNodes(run, places, lookUp, this.warn);
  }
}

/** A pipe, or a name for one of our own descriptors, would give a later run something else. */
function canBeReadAgain(path: string): boolean {
  return !/^\/(?:dev\/(?:stdin|fd\/)|proc\/)/.test(path) && Boolean(quietly(() => statSync(path).isFile()));
}

/** `^FILE`, or `^FORMAT:FILE` unless a file has that whole name. */
function fileIn(term: string): { path: string; format: HostFormat | undefined } {
  const written = term.slice(1);
  const format = HOST_FORMATS.find((each) => written.startsWith(`${each}:`) && !existsSync(written));
  const path = format ? written.slice(format.length + 1) : written;
  return { path: path === '-' ? STANDARD_INPUT : path, format };
}
