import { splitTargets } from '../../src/hosts/grammar.js';
import { hostGlobMatcher } from '../../src/hosts/host-glob.js';
import { type Node, NodeReader } from './nodes.js';
import type { FamilyOptions } from './options.js';
import { posixRegex } from './posix-regex.js';
import { RCMD_TYPES } from './settings.js';

const TYPE_AND_USER = new RegExp(`^(?:(?:${RCMD_TYPES.join('|')}):)?(?:.*@)?`);

export type Filter = (node: Node) => boolean;

export interface TargetList {
  /** Undefined when `-w` added no hosts, so that another source may. */
  readonly nodes: Node[] | undefined;
  /** Each must hold for a node to stay. */
  readonly patterns: readonly Filter[];
  /** Likewise, but these name hosts, and so apply to both names of a genders node. */
  readonly exclusions: readonly Filter[];
}

/** Reads every `-w` and `-x`. Exclusions apply to the final list, wherever they stand. */
export function readTargetList(options: FamilyOptions, reader: NodeReader): TargetList {
  const added: Node[][] = [];
  const patterns: Filter[] = [];
  const exclusions: Filter[] = [];
  const excluded = new NodeReader(reader.warn);
  for (const { name, value } of options.given) {
    if (name !== 'targets' && name !== 'exclude') continue;
    for (const written of splitTargets(value)) {
      const negated = written.length > 1 && written.startsWith('-');
      const term = negated ? written.slice(1) : written;
      const excludes = negated || name === 'exclude';
      if (term.startsWith('/')) {
        const regex = posixRegex(term.slice(1).replace(/\/$/, ''));
        patterns.push((node) => regex.test(node.name) !== excludes);
      } else if (excludes && /^[^^]*[*?]/.test(term)) {
        const matches = hostGlobMatcher(term.replace(TYPE_AND_USER, ''));
        exclusions.push((node) => !matches(node.name) && !matches(node.host));
      } else if (excludes) exclusions.push(without(readTerm(term, excluded)));
      else added.push(readTerm(term, reader));
    }
  }
  return { nodes: added.length > 0 ? added.flat() : undefined, patterns, exclusions };
}

function readTerm(term: string, reader: NodeReader): Node[] {
  if (term === '-') return reader.readFile(term);
  return term.startsWith('^') ? reader.readFile(term.slice(1)) : reader.read(term);
}

/** Drops every mention of these hosts, whatever the user. A host without a port stands for all its ports. */
export function without(excluded: readonly Node[]): Filter {
  const keys = new Set(excluded.map(({ host, port }) => (port ? `${host} ${port}` : host)));
  return ({ host, port }) => !keys.has(host) && !(port && keys.has(`${host} ${port}`));
}
