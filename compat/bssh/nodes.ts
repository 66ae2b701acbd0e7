import { oneOf } from '../../src/cli/options.js';
import { splitTargets } from '../../src/hosts/grammar.js';
import type { Inventory } from '../../src/inventory/inventory.js';
import { NodeFinder } from '../../src/inventory/matching.js';
import { type Node, namedHost } from '../../src/inventory/node.js';
import { narrowNodes, withCommas } from '../../src/inventory/selection.js';
import type { Warn } from '../../src/inventory/settings.js';
import { TargetReader } from '../../src/inventory/targets.js';
import { InputError, quoted, UsageError } from '../../src/support/errors.js';
import { didYouMean } from '../../src/support/nearest.js';
import type { Flags } from './options.js';

/** The name that bssh gives to the nodes of a Backend.AI session. */
export const SESSION = 'bai_auto';

export function clusterNames(reader: TargetReader): string[] {
  return [...(process.env.BACKENDAI_CLUSTER_HOSTS ? [SESSION] : []), ...reader.clusterNames()];
}

/** A reader whose hosts get only the defaults. */
export function plainReader(inventory: Inventory, warn: Warn): TargetReader {
  return new TargetReader({ ...inventory, sources: [] }, warn);
}

export function selectNodes(flags: Flags, inventory: Inventory, warn: Warn): Node[] {
  const plain = plainReader(inventory, warn);
  const found =
    oneOf(flags, 'hosts', 'cluster') === 'hosts'
      ? flags.all('hosts').flatMap((hosts) => plain.read(hosts))
      : clusterNodes(flags, inventory, warn);
  const finder = new NodeFinder(found, plain.forNames(), flags.last('user'));
  /** Digits in brackets are a glob's class, where they can also be a hostlist's number. */
  const readings = (name: 'filter' | 'exclude'): string[] =>
    flags
      .all(name)
      .flatMap(splitTargets)
      .flatMap((term) => {
        const asClass = withCommas(term);
        if (!/\[\d\d+\]/.test(term) || term.startsWith('^') || finder.find(asClass, false).length === 0)
          return term;
        if (finder.find(term, false).length === 0) return asClass;
        const both = `--${name} ${quoted(term)} could mean ${term.replace(/\[(\d+)\]/g, '$1')} or ${asClass}`;
        if (name === 'filter') throw new UsageError(`${both}. Write one of those`);
        warn(`${both}. Both are left out`);
        return [term, asClass];
      });
  const filters = readings('filter');
  const exclusions = readings('exclude');
  const isEmptyFilter = flags.has('filter') && filters.length === 0;
  const request = { filters, exclusions, tags: [], user: flags.last('user') };
  const nodes = isEmptyFilter ? [] : narrowNodes(found, plain, request, warn);
  if (nodes.length === 0) throw new InputError('no host is selected');
  return nodes;
}

function clusterNodes(flags: Flags, inventory: Inventory, warn: Warn): readonly Node[] {
  const [name = process.env.BACKENDAI_CLUSTER_HOSTS && SESSION, other] = flags.all('cluster');
  if (other !== undefined) throw new UsageError('-C can be given only once');
  if (name === undefined || (!name && !flags.has('cluster')))
    throw new UsageError('say which hosts, with -H or -C');
  if (name === SESSION) return plainReader(inventory, warn).group('backendai');
  const reader = new TargetReader(inventory, warn);
  const known = clusterNames(reader);
  if (known.includes(name)) return reader.group(name);
  const place = inventory.path ? `in ${inventory.path}` : 'and no configuration file';
  throw new InputError(`there is no cluster ${quoted(name)} ${place}${didYouMean(name, known)}`);
}

/** The place of the host whose status is the run's. */
export function mainRank(nodes: readonly Node[]): number {
  const { BACKENDAI_CLUSTER_HOST: own, BACKENDAI_CLUSTER_ROLE: role = 'main' } = process.env;
  return role === 'main'
    ? Math.max(
        0,
        nodes.findIndex((node) => namedHost(node) === own),
      )
    : 0;
}
