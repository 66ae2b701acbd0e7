import { existsSync } from 'node:fs';
import { sortedHosts } from '../../src/hosts/order.js';
import { checkHost } from '../../src/hosts/target.js';
import { Genders, gendersPath } from '../../src/inventory/groups/genders.js';
import { once } from '../../src/support/memo.js';
import type { RcmdTarget } from './nodes.js';
import type { FamilyOptions } from './options.js';
import { rcmdType } from './settings.js';
import type { Filter } from './target-list.js';

/** pdsh's use of a genders database: alternate names, and attributes that choose a module. */
export class GendersSource {
  readonly database: () => Genders;
  /** The file is there, or was asked for by name and so has to be. */
  readonly exists: boolean;
  /** The targets came from here. */
  selected = false;
  readonly #canonicalNames: () => Map<string, string>;

  constructor(options: FamilyOptions) {
    const path = gendersPath(options.last('gendersFile'));
    this.exists = options.has('gendersFile') || existsSync(path);
    this.database = once(() => new Genders(path));
    this.#canonicalNames = once(
      () => new Map(this.database().nodes.map((node) => [this.#alternate(node), node])),
    );
  }

  /** The nodes of some queries, or all nodes, by their canonical names. */
  select(queries?: readonly string[]): RcmdTarget[] {
    this.selected = true;
    return (queries ? sortedHosts(this.#query(queries)) : this.database().nodes).map((host) => ({
      host,
      name: host,
    }));
  }

  /** Holds for a node that some query selects, by either of its names. */
  matcher(queries: readonly string[]): Filter {
    const selected = new Set(this.#query(queries));
    return ({ host }) => selected.has(this.#canonical(host));
  }

  /** The node under its other name. */
  translate(node: RcmdTarget): RcmdTarget {
    const host = this.database().has(node.host) ? this.#alternate(node.host) : this.#canonical(node.host);
    return host === node.host ? node : { ...node, host, name: node.name.replace(node.host, host) };
  }

  withRcmdType(node: RcmdTarget): RcmdTarget {
    const value = node.rcmd ? undefined : this.database().value(this.#canonical(node.host), 'pdsh_rcmd_type');
    return value ? { ...node, rcmd: rcmdType(value) } : node;
  }

  #query(queries: readonly string[]): string[] {
    return queries.flatMap((query) => [...this.database().query(query)]);
  }

  #alternate(node: string): string {
    return checkHost(this.database().value(node, 'altname') || node);
  }

  #canonical(host: string): string {
    return this.database().has(host) ? host : (this.#canonicalNames().get(host) ?? host);
  }
}
