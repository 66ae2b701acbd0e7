import { hostGlobMatcher } from '../hosts/host-glob.js';
import { parseTarget, type Target } from '../hosts/target.js';
import { globMatcher } from '../support/glob.js';
import { once, remember } from '../support/memo.js';
import { type Node, namedHost } from './node.js';
import type { TargetReader } from './targets.js';

const hostsOf = (node: Node): string[] => [namedHost(node), node.target.host, ...(node.aliases ?? [])];

/** Finds the nodes that a term of `--filter` or `--exclude` means. Case does not matter, as in DNS. */
export class NodeFinder {
  constructor(
    private readonly nodes: readonly Node[],
    private readonly reader: TargetReader,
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
      const all = this.#byHost().get(named.host.toLowerCase()) ?? [];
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
    return /^[\w.+-]+$/.test(text) ? undefined : this.#byLabel().get(text.toLowerCase());
  }

  /** As `find`, but `web[12]` is the shell's pattern where that fits some node and the hostlist does not. */
  findLoosely(term: string, generously: boolean): Node[] {
    const isClass =
      /\[[!^]?[a-z\d]{2,}\]|\[[!^]/i.test(term) && !/^[\^@]|\[[^\]]*[,:/]|\[[^\]]*(?:\d\d-|-\d\d)/.test(term);
    const found =
      isClass && /\[[!^]|\[[^\]]*[a-z][a-z\d]|\[[^\]]*\d[a-z]/i.test(term) ? [] : this.find(term, generously);
    if (found.length > 0 || !isClass) return found;
    const matches = globMatcher(term.toLowerCase());
    return this.nodes.filter((node) =>
      [node.name, ...hostsOf(node)].some((name) => matches(name.toLowerCase())),
    );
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

  readonly #byLabel = once(() => {
    const byLabel = new Map<string, Node[]>();
    for (const node of this.nodes)
      for (const label of node.aliases ?? []) remember(byLabel, label.toLowerCase(), () => []).push(node);
    return byLabel;
  });

  readonly #byHost = once(() => {
    const byHost = new Map<string, Node[]>();
    for (const node of this.nodes)
      for (const host of new Set(hostsOf(node))) remember(byHost, host.toLowerCase(), () => []).push(node);
    return byHost;
  });
}
