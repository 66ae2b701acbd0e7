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
import { isUndecoded } from '../support/text-file.js';
import { readAnsible } from './ansible.js';
import { type Entry, fieldsOf, isEmpty, itemsOf, readDocument } from './document.js';
import type { Node } from './node.js';
import {
  knownFields,
  type Layer,
  orUnusable,
  readLayer,
  readName,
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
  /** Ansible's sources, as the user named them. */
  readonly ansible: readonly string[];
  readonly defaults: Layer;
  readonly defaultCluster: string | undefined;
  /** A run on more hosts than this must be confirmed. */
  readonly confirmAbove: number | undefined;
  readonly recordsRuns: boolean;
  /** Each source is read when first needed. The first source that has a name decides what the name means. */
  readonly sources: readonly (() => Clusters)[];
  /** bssh's settings for its interactive mode: under the empty name for all clusters, and under each cluster's own. */
  readonly interactive: ReadonlyMap<string, Entry>;
}

const TOP_KEYS = [
  'defaults',
  'default_cluster',
  'clusters',
  'inventory',
  'interactive',
  'confirm_above',
  'history',
  'max_failures',
];
const SITE_INVENTORY = '/etc/fansh/config.yaml';
const CLUSTER_KEYS = ['nodes', 'tags', 'vars', 'interactive', ...SETTING_KEYS];
const NODE_KEYS = ['host', 'tags', 'vars', ...SETTING_KEYS];

/** Never from the current directory, where anyone may have left one. */
export function findInventory(): string | undefined {
  if (process.env.FANSH_CONFIG) return process.env.FANSH_CONFIG;
  const directory = userDirectory('XDG_CONFIG_HOME', '.config');
  const own = ['fansh', 'bssh'].map((name) => join(directory, name, 'config.yaml'));
  return [...own, SITE_INVENTORY].find((path) => isAbsolute(path) && existsSync(path));
}

/** Our YAML file, if there is one, and Ansible's sources, which come before it. */
export function readInventory(
  path: string | undefined,
  warn: Warn,
  ansible: readonly string[] = [],
): Inventory {
  const top = knownFields(path === undefined ? undefined : readDocument(path), TOP_KEYS, warn);
  // Of the keys at the top, only `max_failures` is also a setting.
  const defaults = {
    ...readLayer(new Map([...top].filter(([key]) => key === 'max_failures')), warn),
    ...readLayer(knownFields(top.get('defaults'), SETTING_KEYS, warn), warn),
  };
  const expander = new Expander();
  const clusters = new Map<string, (Node | Inclusion | Unusable)[]>();
  const interactive = new Map<string, Entry>();
  const noteInteractive = (name: string, entry: Entry | undefined): void => {
    if (entry) interactive.set(name, entry);
  };
  noteInteractive('', top.get('interactive'));
  for (const [cluster, entry] of fieldsOf(top.get('clusters'))) {
    const fields = knownFields(entry, CLUSTER_KEYS, warn);
    const ownSettings = readLayer(fields, warn);
    const shared = {
      cluster,
      tags: tagsIn(fields),
      tagsAt: undecodedTagIn(fields),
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
  const confirmAbove = readKey(top, 'confirm_above', (value) => wholeNumber({ value, source: 'it' }, 0));
  const recordsRuns = readKey(top, 'history', parseSwitch) ?? true;
  return { path, ansible, defaults, defaultCluster, confirmAbove, recordsRuns, sources, interactive };
}

function readKey<Value>(
  fields: ReadonlyMap<string, Entry>,
  key: string,
  parse: (text: string) => Value,
): Value | undefined {
  const entry = fields.get(key);
  return entry && !isEmpty(entry) ? readName(entry, parse) : undefined;
}

function parseSwitch(text: string): boolean {
  if (/^(?:true|yes|on)$/i.test(text)) return true;
  if (/^(?:false|no|off)$/i.test(text)) return false;
  throw new InputError(`it must be true or false, not ${quoted(text)}`);
}

function tagsIn(fields: ReadonlyMap<string, Entry>): string[] {
  return itemsOf(fields.get('tags')).map((tag) =>
    isUndecoded(tag.text ?? '') ? '\ufffd' : readText(tag, String),
  );
}

function undecodedTagIn(fields: ReadonlyMap<string, Entry>): string | undefined {
  return itemsOf(fields.get('tags')).find(({ text = '' }) => isUndecoded(text))?.where;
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
        tagsAt: undecodedTagIn(fields) ?? shared.tagsAt,
        vars: layered(readVars(fields.get('vars')), shared.vars),
        ownSettings: { ...shared.ownSettings, ...own },
        settings: { ...shared.settings, ...own },
      }
    : shared;
  const host = fields ? required(fields, 'host', entry) : entry;
  return readName<(Node | Inclusion)[]>(host, (text) => {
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
