import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { Expander } from '../hosts/expand.js';
import { withSquareBrackets } from '../hosts/grammar.js';
import { formatTarget, parseTarget } from '../hosts/target.js';
import { InputError, quoted } from '../support/errors.js';
import { userDirectory } from '../support/local-user.js';
import { once } from '../support/memo.js';
import { didYouMean } from '../support/nearest.js';
import { wholeNumber } from '../support/numbers.js';
import { printableLine } from '../support/printable.js';
import { readAnsible } from './ansible.js';
import { type Entry, fieldsOf, isEmpty, itemsOf, readDocument } from './document.js';
import type { Node } from './node.js';
import {
  knownFields,
  type Layer,
  orUnusable,
  readLayer,
  readText,
  required,
  SETTING_KEYS,
  type Unusable,
  type Warn,
} from './settings.js';
import { layered, readVars, type Vars } from './variables.js';

/** Other clusters or groups among a cluster's nodes, and what the cluster adds to them. */
export interface Inclusion {
  readonly targets: string;
  readonly where: string;
  readonly settings: Layer;
  readonly tags: readonly string[];
  readonly vars: Vars | undefined;
}

export type Clusters = ReadonlyMap<string, readonly (Node | Inclusion | Unusable)[]>;

export interface Inventory {
  readonly path: string | undefined;
  readonly defaults: Layer;
  readonly defaultCluster: string | undefined;
  /** A run on more hosts than this must be confirmed. */
  readonly confirmAbove: number | undefined;
  /** Each is read when it is first needed. The first that has a name decides what it means. */
  readonly sources: readonly (() => Clusters)[];
  /** bssh's settings for its interactive mode: under the empty name for all clusters, and under each cluster's own. */
  readonly interactive: ReadonlyMap<string, Entry>;
}

const TOP_KEYS = ['defaults', 'default_cluster', 'clusters', 'inventory', 'interactive', 'confirm_above'];
const CLUSTER_KEYS = ['nodes', 'tags', 'vars', 'interactive', ...SETTING_KEYS];
const NODE_KEYS = ['host', 'tags', 'vars', ...SETTING_KEYS];

/** Never from the current directory, where anyone may have left one. */
export function findInventory(): string | undefined {
  const directory = userDirectory('XDG_CONFIG_HOME', '.config');
  return ['fansh', 'bssh']
    .map((name) => join(directory, name, 'config.yaml'))
    .find((path) => isAbsolute(path) && existsSync(path));
}

/** Our YAML file, if there is one, and Ansible's sources, which come before it. */
export function readInventory(
  path: string | undefined,
  warn: Warn,
  ansible: readonly string[] = [],
): Inventory {
  const top = knownFields(path === undefined ? undefined : readDocument(path), TOP_KEYS, warn);
  const defaults = readLayer(knownFields(top.get('defaults'), SETTING_KEYS, warn), warn);
  const expander = new Expander();
  const clusters = new Map<string, (Node | Inclusion | Unusable)[]>();
  const interactive = new Map<string, Entry>();
  const noteInteractive = (name: string, entry: Entry | undefined): unknown =>
    entry && interactive.set(name, entry);
  noteInteractive('', top.get('interactive'));
  for (const [cluster, entry] of fieldsOf(top.get('clusters'))) {
    const fields = knownFields(entry, CLUSTER_KEYS, warn);
    const ownSettings = readLayer(fields, warn);
    const shared = {
      cluster,
      tags: tagsIn(fields),
      vars: readVars(fields.get('vars')),
      ownSettings,
      settings: { ...defaults, ...ownSettings },
    };
    clusters.set(
      cluster,
      itemsOf(required(fields, 'nodes', entry)).flatMap<Node | Inclusion | Unusable>((item) =>
        orUnusable(() => readNodes(item, shared, expander, warn)),
      ),
    );
    noteInteractive(cluster, fields.get('interactive'));
  }

  const keyed = (): string[] =>
    itemsOf(top.get('inventory')).map((item) =>
      readText(item, (source) => resolve(dirname(path ?? ''), source)),
    );
  const sources = [
    ...(ansible.length > 0 ? [once(() => readAnsible(ansible, defaults, warn))] : []),
    () => clusters,
    ...(itemsOf(top.get('inventory')).length > 0 ? [once(() => readAnsible(keyed(), defaults, warn))] : []),
  ];
  const existing = (name: string): string => {
    if (clusters.has(name) || top.has('inventory')) return name;
    throw new InputError(`there is no cluster ${quoted(name)}${didYouMean(name, clusters.keys())}`);
  };
  const chosen = top.get('default_cluster');
  const ownDefault = chosen && !isEmpty(chosen) ? readText(chosen, existing) : undefined;
  const defaultCluster = ansible.length > 0 ? 'all' : ownDefault;
  const limit = top.get('confirm_above');
  const confirmAbove =
    limit && !isEmpty(limit)
      ? readText(limit, (value) => wholeNumber({ value, source: 'it' }, 0))
      : undefined;
  return { path, defaults, defaultCluster, confirmAbove, sources, interactive };
}

function tagsIn(fields: ReadonlyMap<string, Entry>): string[] {
  return itemsOf(fields.get('tags')).map((tag) => readText(tag, String));
}

function readNodes(
  entry: Entry,
  shared: Omit<Node, 'name' | 'target'>,
  expander: Expander,
  warn: Warn,
): (Node | Inclusion)[] {
  const fields = entry.fields && knownFields(entry, NODE_KEYS, warn);
  const own = fields ? readLayer(fields, warn) : {};
  const common = fields
    ? {
        cluster: shared.cluster,
        tags: [...new Set([...tagsIn(fields), ...shared.tags])],
        vars: layered(readVars(fields.get('vars')), shared.vars),
        ownSettings: { ...shared.ownSettings, ...own },
        settings: { ...shared.settings, ...own },
      }
    : shared;
  const host = fields ? required(fields, 'host', entry) : entry;
  return readText<(Node | Inclusion)[]>(host, (text) => {
    if (/(?:^|[\s,!&])@/.test(text))
      return [
        {
          targets: text,
          where: host.where,
          settings: common.ownSettings ?? {},
          tags: common.tags,
          vars: common.vars,
        },
      ];
    return expander
      .combine(withSquareBrackets(text), (message) => warn(`${printableLine(host.where)}: ${message}`))
      .map((written) => {
        const target = parseTarget(written);
        // Nodes may differ only in their port, so a node's own port is part of its name.
        const port = target.port ?? (typeof own.port === 'number' ? own.port : undefined);
        return { name: formatTarget({ ...target, port }), target, ...common };
      });
  });
}
