import { splitTargets } from '../../src/hosts/grammar.js';
import { hostGlobMatcher } from '../../src/hosts/host-glob.js';
import type { NodeReader, RcmdTarget } from './nodes.js';
import type { FamilyOptions } from './options.js';
import { posixRegex } from './posix-regex.js';
import { RCMD_TYPES } from './settings.js';

const TYPE_AND_USER = new RegExp(`^(?:(?:${RCMD_TYPES.join('|')}):)?(?:.*@)?`);

export type Filter = (node: RcmdTarget) => boolean;

export interface TargetList {
  /** Undefined when `-w` added no hosts, so that another source may. */
  readonly nodes: RcmdTarget[] | undefined;
  /** Each must hold for a node to stay. */
  readonly patterns: readonly Filter[];
  /** Likewise, but these name hosts, and so apply to both names of a genders node. */
  readonly exclusions: readonly Filter[];
}

/** Reads every `-w` and `-x`. Exclusions apply to the final list, wherever they stand. */
export function readTargetList(options: FamilyOptions, reader: NodeReader): TargetList {
  const added: RcmdTarget[][] = [];
  const patterns: Filter[] = [];
  const exclusions: Filter[] = [];
  const excluded = reader.forExclusions();
  for (const { term, excludes } of termsOf(options)) {
    if (term.startsWith('/')) patterns.push(regexFilter(term, excludes));
    else if (excludes) exclusions.push(exclusionOf(term, excluded));
    else added.push(readTerm(term, reader));
  }
  return { nodes: added.length > 0 ? added.flat() : undefined, patterns, exclusions };
}

function* termsOf(options: FamilyOptions): Generator<{ term: string; excludes: boolean }> {
  for (const { name, value } of options.given) {
    if (name !== 'targets' && name !== 'exclude') continue;
    for (const written of splitTargets(value)) {
      const isNegated = written.length > 1 && written.startsWith('-');
      const term = isNegated ? written.slice(1) : written;
      yield { term, excludes: isNegated || name === 'exclude' };
    }
  }
}

function regexFilter(term: string, excludes: boolean): Filter {
  const regex = posixRegex(term.slice(1).replace(/\/$/, ''));
  return (node) => regex.test(node.name) !== excludes;
}

function exclusionOf(term: string, reader: NodeReader): Filter {
  const isGlob = /^[^^]*[*?]/.test(term);
  if (!isGlob) return without(readTerm(term, reader));
  const matches = hostGlobMatcher(term.replace(TYPE_AND_USER, ''));
  return (node) => !matches(node.name) && !matches(node.host);
}

function readTerm(term: string, reader: NodeReader): RcmdTarget[] {
  if (term === '-') return reader.readFile(term);
  return term.startsWith('^') ? reader.readFile(term.slice(1)) : reader.read(term);
}

/** Drops every mention of these hosts, whatever the user. A host without a port stands for all its ports. */
export function without(excluded: readonly RcmdTarget[]): Filter {
  const keys = new Set(excluded.map(({ host, port }) => (port ? `${host} ${port}` : host)));
  return ({ host, port }) => !keys.has(host) && !(port && keys.has(`${host} ${port}`));
}
