import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { Expander } from '../hosts/expand.js';
import { formatTarget, parseTarget, type Target } from '../hosts/target.js';
import { InputError, quoted } from '../support/errors.js';
import { userDirectory } from '../support/local-user.js';
import { type Entry, fieldsOf, isEmpty, itemsOf, readDocument } from './document.js';
import {
  knownFields,
  type Layer,
  orUnset,
  readLayer,
  readText,
  required,
  SETTING_KEYS,
  UnsetVariable,
  type Warn,
} from './settings.js';

/** A host as some source names it, and what that source says about it. */
export interface Node {
  /** What output calls it. */
  readonly name: string;
  /** With the user and port that were written beside the host, which nothing overrides. */
  readonly target: Target;
  readonly tags: readonly string[];
  readonly settings: Layer;
  readonly cluster?: string | undefined;
}

export interface Inventory {
  readonly path: string | undefined;
  readonly defaults: Layer;
  readonly defaultCluster: string | undefined;
  readonly clusters: ReadonlyMap<string, readonly (Node | UnsetVariable)[]>;
}

// bssh's settings for its interactive mode, which mean nothing here.
const OF_BSSH = 'interactive';

/** `web<1-9>` needs no quotes in YAML lists, where square brackets do. */
export function withSquareBrackets(hostlist: string): string {
  return hostlist.replaceAll('<', '[').replaceAll('>', ']');
}

/** Never from the current directory, where anyone may have left one. */
export function findInventory(): string | undefined {
  const directory = userDirectory('XDG_CONFIG_HOME', '.config');
  return ['fansh', 'bssh']
    .map((name) => join(directory, name, 'config.yaml'))
    .find((path) => isAbsolute(path) && existsSync(path));
}

export function readInventory(path: string | undefined, warn: Warn): Inventory {
  if (path === undefined) return { path, defaults: {}, defaultCluster: undefined, clusters: new Map() };
  const top = knownFields(readDocument(path), ['defaults', 'default_cluster', 'clusters', OF_BSSH], warn);
  const defaults = readLayer(knownFields(top.get('defaults'), SETTING_KEYS, warn), warn);
  const expander = new Expander();
  const clusters = new Map<string, (Node | UnsetVariable)[]>();
  for (const [cluster, entry] of fieldsOf(top.get('clusters'))) {
    const fields = knownFields(entry, ['nodes', OF_BSSH, ...SETTING_KEYS], warn);
    const shared = { ...defaults, ...readLayer(fields, warn) };
    const nodes = itemsOf(required(fields, 'nodes', entry)).flatMap<Node | UnsetVariable>((item) =>
      orUnset(() => readNodes(item, shared, expander, warn).map((node) => ({ ...node, cluster }))),
    );
    clusters.set(cluster, nodes);
  }
  const chosen = top.get('default_cluster');
  const defaultCluster =
    chosen && !isEmpty(chosen) ? readText(chosen, (name) => existing(name, clusters)) : undefined;
  return { path, defaults, defaultCluster, clusters };
}

function existing(name: string, clusters: ReadonlyMap<string, unknown>): string {
  if (clusters.has(name)) return name;
  throw new InputError(`there is no cluster ${quoted(name)}`);
}

function readNodes(entry: Entry, shared: Layer, expander: Expander, warn: Warn): Node[] {
  const fields = entry.fields
    ? knownFields(entry, ['host', 'tags', ...SETTING_KEYS], warn)
    : new Map([['host', entry]]);
  const own = readLayer(fields, warn);
  const tags = itemsOf(fields.get('tags')).map((tag) => readText(tag, String));
  const settings = { ...shared, ...own };
  const targets = readText(required(fields, 'host', entry), (text) =>
    expander.expand(withSquareBrackets(text)).map(parseTarget),
  );
  return targets.map((target) => {
    // Nodes may differ only in their port, so a node's own port is part of its name.
    const name = formatTarget({
      ...target,
      port: target.port ?? (typeof own.port === 'number' ? own.port : undefined),
    });
    return { name, target, tags, settings };
  });
}

export function nodesOf(nodes: readonly (Node | UnsetVariable)[]): Node[] {
  return nodes.map((node) => {
    if (node instanceof UnsetVariable) throw node;
    return node;
  });
}
