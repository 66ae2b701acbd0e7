import { shellGlobsOf } from '../hosts/host-glob.js';
import { matchesNothing } from '../hosts/operators.js';
import { parseTarget, type Target } from '../hosts/target.js';
import { GlobIndex } from '../support/glob-index.js';
import { remember } from '../support/memo.js';
import { type Node, namedHost } from './node.js';
import type { Warn } from './settings.js';

const hostsOf = (node: Node): string[] => [namedHost(node), node.target.host, ...(node.aliases ?? [])];
const lowerNamesOf = (node: Node): string[] =>
  [node.name, ...hostsOf(node)].map((name) => name.toLowerCase());
const isCalled = (node: Node, host: string): boolean => namedHost(node).toLowerCase() === host.toLowerCase();
const unpadded = (host: string): string => host.toLowerCase().replace(/(?<!\d)0+(?=\d)/g, '');

/** Finds the nodes that a term of `--filter` or `--exclude` means. Case does not matter, as in DNS. */
export class NodeFinder {
  #indexed = 0;
  readonly #byHost = new Map<string, Node[]>();
  readonly #byName = new Map<string, Node[]>();
  readonly #byLabel = new Map<string, Node[]>();
  /** `n03` under `n3`. */
  readonly #padded = new Map<string, Node>();
  readonly #byGlob: GlobIndex<Node>;
  /** For a glob that has a user. */
  readonly #byLoginGlob: GlobIndex<Node>;

  constructor(
    /** More may be added between two searches. */
    private readonly nodes: readonly Node[],
    private readonly reader: { read(targets: string): readonly Node[] },
    /** From `-l`. */
    private readonly login: string | undefined,
    private readonly warn: Warn = () => {},
  ) {
    const loginOf = (node: Node): string => `${this.#userOf(node) ?? ''}@${node.target.host}`.toLowerCase();
    this.#byGlob = new GlobIndex(nodes, lowerNamesOf);
    this.#byLoginGlob = new GlobIndex(nodes, (node) => [...lowerNamesOf(node), loginOf(node)]);
  }

  /**
   * A name without a user or port stands for the host under all of them. `generously`, a name that fits no node
   * for sure also means those whose user or port is left to ssh's configuration, and a host of a file or a group also
   * means those that are named by its address or by another of its names.
   */
  find(term: string, generously: boolean): Node[] {
    const labelled = this.labelled(term);
    if (labelled) return labelled;
    if (/[*?]/.test(term) && !/^[\^@]/.test(term)) {
      const index = term.includes('@') ? this.#byLoginGlob : this.#byGlob;
      return index.matching(shellGlobsOf(term.toLowerCase()));
    }
    const given = this.reader.read(term).filter(({ isUnsure }) => generously || !isUnsure);
    const found = given.flatMap((node) => [
      ...this.#named(parseTarget(node.name), generously),
      ...(generously ? this.#otherwiseNamed(node) : []),
    ]);
    // The caller tells of a hostlist that matches nothing at all.
    if (generously && (found.length > 0 || /^[\^@]/.test(term))) this.#warnOfPadding(given, new Set(found));
    return found;
  }

  /** The nodes with this very text as a label that no hostlist could be, such as a saved host's `Web Prod`. */
  labelled(text: string): Node[] | undefined {
    this.#index();
    return /^[\w.+-]+$/.test(text) ? undefined : this.#byLabel.get(text.toLowerCase());
  }

  /**
   * As `find`, but brackets may be the shell's: `web[!2]`, or `web[12]` where there is no web12. `isGuess` says that the
   * term is a hostlist too.
   */
  findLoosely(term: string, generously: boolean): { nodes: Node[]; isGuess: boolean } {
    const isClass =
      /\[[!^]?[a-z\d]{2,}\]|\[[!^]/i.test(term) && !/^[\^@]|\[[^\]]*[,:/]|\[[^\]]*(?:\d\d-|-\d\d)/.test(term);
    const isHostlist = !isClass || !/\[[!^]|\[[^\]]*[a-z][a-z\d]|\[[^\]]*\d[a-z]/i.test(term);
    const found = isHostlist ? this.find(term, generously) : [];
    if (found.length > 0 || !isClass) return { nodes: found, isGuess: false };
    const nodes = this.#byGlob.matching([term.toLowerCase()]);
    return { nodes, isGuess: isHostlist && nodes.length > 0 };
  }

  #named(named: Target, generously: boolean): Node[] {
    const all = this.#byHost.get(named.host.toLowerCase()) ?? [];
    // One host's name may be another's address.
    const byName = all.filter((node) => isCalled(node, named.host));
    const candidates = byName.some((node) => namedHost(node) !== node.target.host) ? byName : all;
    const sure = candidates.filter((node) => this.#fits(named, node, false));
    return sure.length > 0 || !generously ? sure : candidates.filter((node) => this.#fits(named, node, true));
  }

  /** Hosts with names of their own may share an address, so only a node that is called so counts. */
  #otherwiseNamed(given: Node): Node[] {
    const { user, port = given.ownSettings?.port } = given.target;
    return hostsOf(given)
      .filter((host) => !isCalled(given, host))
      .flatMap((host) =>
        (this.#byName.get(host.toLowerCase()) ?? []).filter((node) =>
          this.#fits({ host, user, port: typeof port === 'number' ? port : undefined }, node, true),
        ),
      );
  }

  /** `n[3-10]` spares only n10 of `n[01-12]`. */
  #warnOfPadding(given: readonly Node[], found: ReadonlySet<Node>): void {
    for (const host of given.map(namedHost)) {
      if (this.#byHost.has(host.toLowerCase())) continue;
      const meant = this.#padded.get(unpadded(host)) ?? this.#byName.get(unpadded(host))?.[0];
      if (!meant || found.has(meant)) continue;
      this.warn(`${matchesNothing(host)}. Did you mean ${namedHost(meant)}?`);
      return;
    }
  }

  #fits(named: Target, node: Node, allowUnknown: boolean): boolean {
    const user = this.#userOf(node);
    const port = node.target.port ?? node.settings.port;
    return (
      (named.user === undefined || named.user === user || (allowUnknown && user === undefined)) &&
      (named.port === undefined || named.port === (port ?? 22) || (allowUnknown && port === undefined))
    );
  }

  #userOf({ name, target, settings }: Node): string | undefined {
    return (parseTarget(name).user ?? this.login ?? target.user ?? settings.user)?.toString();
  }

  #index(): void {
    for (const node of this.nodes.slice(this.#indexed)) {
      for (const host of new Set(hostsOf(node)))
        remember(this.#byHost, host.toLowerCase(), () => []).push(node);
      const name = namedHost(node).toLowerCase();
      remember(this.#byName, name, () => []).push(node);
      if (unpadded(name) !== name) this.#padded.set(unpadded(name), node);
      for (const label of node.aliases ?? [])
        remember(this.#byLabel, label.toLowerCase(), () => []).push(node);
    }
    this.#indexed = this.nodes.length;
  }
}
