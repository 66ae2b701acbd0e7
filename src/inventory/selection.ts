import { fold } from '../hosts/fold.js';
import { splitTargets, withSquareBrackets } from '../hosts/grammar.js';
import { matchesNothing } from '../hosts/operators.js';
import { InputError, quoted, UsageError } from '../support/errors.js';
import { didYouMean } from '../support/nearest.js';
import { printableLine } from '../support/printable.js';
import { isUndecoded, NOT_DECODED } from '../support/text-file.js';
import { NodeFinder } from './matching.js';
import { distinctHosts, type Node } from './node.js';
import type { Warn } from './settings.js';
import type { TargetReader } from './targets.js';

const MOST_NAMED = 10;

export interface SelectionRequest {
  readonly targets: readonly string[];
  /** Local commands that print hosts. */
  readonly commands: readonly string[];
  readonly filters: readonly string[];
  readonly exclusions: readonly string[];
  /** Expressions such as `web:prod,db`, which must all hold. */
  readonly tags: readonly string[];
  /** Who logs in where a target names nobody. */
  readonly user: string | undefined;
}

export async function selectNodes(
  reader: TargetReader,
  request: SelectionRequest,
  warn: Warn,
): Promise<Node[]> {
  const found = request.targets.map((each) => reader.read(each));
  for (const command of request.commands) found.push(await reader.fromCommand(command));
  return narrowNodes(found.flat(), reader, request, warn);
}

/** Takes each host once, and applies the filters, the exclusions and the tags. */
export function narrowNodes(
  found: readonly Node[],
  reader: TargetReader,
  { filters, exclusions, tags, user }: Omit<SelectionRequest, 'targets' | 'commands'>,
  warn: Warn,
): Node[] {
  const all = distinctHosts(found, user);
  const finder = new NodeFinder(all, reader.forNames(), user, warn);
  const termsOf = (values: readonly string[]): string[] =>
    values.flatMap((value) => (finder.labelled(value) ? value : splitTargets(withSquareBrackets(value))));
  // Each suggestion costs a look at every host.
  let suggestions = 0;
  const nearest = (term: string): string => {
    if (suggestions === MOST_NAMED) return '';
    suggestions++;
    const names = all.map(({ name }) => name);
    return didYouMean(term, names);
  };
  const filtered = (term: string): Node[] => {
    const { nodes, isGuess } = finder.findLoosely(term, false);
    if (!isGuess) return nodes;
    throw new UsageError(`--filter ${bothReadings(term, nodes)}. For those, write ${withCommas(term)}`);
  };
  const wanted = new Set(filters.length > 0 ? termsOf(filters).flatMap(filtered) : all);
  for (const term of termsOf(exclusions)) {
    const { nodes, isGuess } = finder.findLoosely(term, true);
    // To spare too many is the safe way to be wrong.
    if (isGuess)
      warn(`--exclude ${bothReadings(term, nodes)}. Those are left out, as by ${withCommas(term)}`);
    if (nodes.length === 0 && !/^[\^@]/.test(term)) warn(`--exclude ${matchesNothing(term)}${nearest(term)}`);
    for (const node of nodes) wanted.delete(node);
  }
  const matchers = tags.map((expression) => tagMatcher(expression, all, warn));
  return all.filter((node) => wanted.has(node) && matchers.every((matches) => matches(node)));
}

function bothReadings(term: string, asPattern: readonly Node[]): string {
  const names = asPattern.map(({ name }) => name);
  const asHostlist = printableLine(term.replace(/\[(\d+)\]/g, '$1'));
  const listed = names.length > MOST_NAMED ? fold(names) : names.join(' and ');
  return `${quoted(term)} could mean ${asHostlist}, which is none of the hosts, or ${listed}`;
}

/** `n[23]` as `n[2,3]`. */
export function withCommas(term: string): string {
  return printableLine(term.replace(/\[(\d+)\]/g, (_, digits: string) => `[${[...digits]}]`));
}

export function tagMatcher(
  expression: string,
  nodes: readonly Node[],
  warn: Warn,
  source = '--tag',
): (node: Node) => boolean {
  const alternatives = expression.split(',').map((all) => all.split(':').filter(Boolean));
  if (alternatives.some((all) => all.length === 0)) throw new UsageError(`${source} has an empty tag`);
  const undecoded = nodes.find(({ tags }) => tags.some(isUndecoded));
  if (undecoded) throw new InputError(`${undecoded.tagsAt ?? `a tag of ${undecoded.name}`}: ${NOT_DECODED}`);
  const present = new Set(nodes.flatMap(({ tags }) => tags));
  for (const tag of new Set(alternatives.flat())) {
    const advice = present.has(tag) ? '' : didYouMean(tag, present);
    if (advice) warn(`no host has the tag ${quoted(tag)}${printableLine(advice)}`);
  }
  return ({ tags }) => alternatives.some((all) => all.every((tag) => tags.includes(tag)));
}
