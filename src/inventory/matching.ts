import { hostGlobMatcher } from '../hosts/host-glob.js';
import { parseTarget, type Target } from '../hosts/target.js';
import { globMatcher } from '../support/glob.js';
import { remember } from '../support/memo.js';
import { type Node, namedHost } from './node.js';

const hostsOf = (node: Node): string[] => [namedHost(node), node.target.host, ...(node.aliases ?? [])];

/** Finds the nodes that a term of `--filter` or `--exclude` means. Case does not matter, as in DNS. */
export class NodeFinder {
  #indexed = 0;
  readonly #byHost = new Map<string, Node[]>();
  readonly #byLabel = new Map<string, Node[]>();

  constructor(
    /** More may be added between two searches. */
    private readonly nodes: readonly Node[],
    private readonly reader: { read(targets: string): readonly Node[] },
    /** From `-l`. */
    private readonly login: string | undefined,
  ) {}

  /**
   * A name without a user or port stands for the host under all of them. `generously`, a name that fits no node
   * for sure also means those whose user or port is left to ssh's configuration.
   */
  find(term: string, generously: boolean): Node[] {
    const labelled = this.labelled(term);
    if (labelled) return labelled;
    if (/[*?]/.test(term) && !/^[\^@]/.test(term)) {
      const matches = hostGlobMatcher(term.toLowerCase());
      const namesOf = (node: Node): string[] => [
        node.name,
        ...hostsOf(node),
        ...(term.includes('@') ? [`${this.#userOf(node) ?? ''}@${node.target.host}`] : []),
      ];
      return this.nodes.filter((node) => namesOf(node).some((name) => matches(name.toLowerCase())));
    }
    return this.reader.read(term).flatMap(({ name }) => {
      const named = parseTarget(name);
      const all = this.#byHost.get(named.host.toLowerCase()) ?? [];
      // One host's name may be another's address.
      const byName = all.filter((node) => namedHost(node).toLowerCase() === named.host.toLowerCase());
      const candidates = byName.some((node) => namedHost(node) !== node.target.host) ? byName : all;
      const sure = candidates.filter((node) => this.#fits(named, node, false));
      return sure.length > 0 || !generously
        ? sure
        : candidates.filter((node) => this.#fits(named, node, true));
    });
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
    const matches = globMatcher(term.toLowerCase());
    const nodes = this.nodes.filter((node) =>
      [node.name, ...hostsOf(node)].some((name) => matches(name.toLowerCase())),
    );
    return { nodes, isGuess: isHostlist && nodes.length > 0 };
  }

  #fits(named: Target, node: Node, allowUnknown: boolean): boolean {
    const [user, port] = [this.#userOf(node), node.target.port ?? node.settings.port];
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
      for (const label of node.aliases ?? [])
        remember(this.#byLabel, label.toLowerCase(), () => []).push(node);
    }
    this.#indexed = this.nodes.length;
  }
}
