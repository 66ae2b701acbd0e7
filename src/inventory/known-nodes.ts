import { parseTarget } from '../hosts/target.js';
import { remember } from '../support/memo.js';
import { distinct, identityOf, type Node, namedHost } from './node.js';

/** Finds the nodes that a host's name may mean. */
export class KnownNodes {
  readonly #byHost = new Map<string, Node[]>();

  constructor(nodes: Iterable<Node>) {
    for (const node of nodes) remember(this.#byHost, namedHost(node), () => []).push(node);
  }

  /** One for each different way of logging in. */
  candidates(name: string): Node[] {
    const written = parseTarget(name);
    let nodes = this.#byHost.get(written.host) ?? [];
    if (nodes.length === 0) return nodes;
    const closer = [
      (node: Node) => node.name === name,
      (node: Node) => written.port !== undefined && (node.target.port ?? node.settings.port) === written.port,
      (node: Node) => written.user !== undefined && (node.target.user ?? node.settings.user) === written.user,
    ];
    for (const fits of closer) if (nodes.some(fits)) nodes = nodes.filter(fits);
    const logins = nodes.map((node) => ({
      ...node,
      target: {
        host: node.target.host,
        user: written.user ?? node.target.user,
        port: written.port ?? node.target.port,
      },
    }));
    return distinct(logins, (node) => `${identityOf(node)} ${node.target.user ?? node.settings.user}`);
  }
}
