import { splitTargets } from '../hosts/grammar.js';
import { parseTarget } from '../hosts/target.js';
import { quoted, UsageError } from '../support/errors.js';
import { type Inventory, type Node, withSquareBrackets } from './inventory.js';
import { NodeFinder } from './matching.js';
import type { Warn } from './settings.js';
import { distinct, identityOf, TargetReader } from './targets.js';

export interface SelectionRequest {
  readonly targets: string | undefined;
  /** Local commands that print hosts. */
  readonly commands: readonly string[];
  readonly filters: readonly string[];
  readonly exclusions: readonly string[];
  readonly tags: readonly string[];
  /** Who logs in where a target names nobody. */
  readonly user: string | undefined;
}

export interface SelectedNodes {
  readonly nodes: readonly Node[];
  readonly reader: TargetReader;
}

export async function selectNodes(
  inventory: Inventory,
  { targets, commands, filters, exclusions, tags, user }: SelectionRequest,
  warn: Warn,
): Promise<SelectedNodes> {
  const reader = new TargetReader(inventory, warn);
  const found = targets === undefined ? [] : [reader.read(targets)];
  for (const command of commands) found.push(await reader.fromCommand(command));

  const namesReader = new TargetReader(inventory, warn, true);
  const all = distinctHosts(found.flat(), user);
  const finder = new NodeFinder(all, namesReader, user);
  const termsOf = (values: readonly string[]): string[] =>
    values.flatMap((value) => splitTargets(withSquareBrackets(value)));
  const wanted = new Set(
    filters.length > 0 ? termsOf(filters).flatMap((term) => finder.find(term, false)) : all,
  );
  for (const term of termsOf(exclusions)) {
    const unwanted = finder.find(term, true);
    if (unwanted.length === 0 && !/^[\^@]/.test(term))
      warn(`--exclude ${quoted(term)} matches none of the hosts`);
    for (const node of unwanted) wanted.delete(node);
  }
  const tagged = tags.length > 0 ? tagMatcher(tags.join()) : () => true;
  reader.readStandardInput ||= namesReader.readStandardInput;
  return { nodes: all.filter((node) => wanted.has(node) && tagged(node)), reader };
}

/** A machine that two clusters share runs the command once, unless it is named with two different users. */
export function distinctHosts(nodes: readonly Node[], user = ''): Node[] {
  return distinct(nodes, (node) => `${identityOf(node)} ${parseTarget(node.name).user ?? user}`);
}

function tagMatcher(expression: string): (node: Node) => boolean {
  const alternatives = expression.split(',').map((all) => all.split(':').filter(Boolean));
  if (alternatives.some((all) => all.length === 0)) throw new UsageError('--tag has an empty tag');
  return ({ tags }) => alternatives.some((all) => all.every((tag) => tags.includes(tag)));
}
