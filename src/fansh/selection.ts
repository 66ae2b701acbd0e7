import type { Console } from '../cli/console.js';
import { type Options, type OptionTable, UsageError } from '../cli/options.js';
import { splitTargets } from '../hosts/grammar.js';

import { parseTarget } from '../hosts/target.js';
import { quoted } from '../support/errors.js';
import {
  findInventory,
  type Inventory,
  type Node,
  readInventory,
  withSquareBrackets,
} from './inventory/inventory.js';
import { NodeFinder } from './matching.js';
import { distinct, identityOf, TargetReader } from './targets.js';

export const SELECTION_OPTIONS = {
  config: { long: 'config', value: 'FILE', help: 'read this inventory', complete: 'file' },
  fromCommand: {
    long: 'from-command',
    value: 'CMD',
    help: "take the hosts from a local command's output, in place of TARGETS",
  },
  filter: {
    long: 'filter',
    value: 'HOSTS',
    help: 'keep only these hosts: globs or hostlists',
    detail: 'Repeatable.',
    complete: 'host',
  },
  exclude: {
    long: 'exclude',
    value: 'HOSTS',
    help: 'leave out these hosts: globs or hostlists',
    detail: 'Repeatable.',
    complete: 'host',
  },
  tag: {
    long: 'tag',
    value: 'TAGS',
    help: 'keep only hosts with these tags: web:prod,db is (web and prod) or db',
  },
} as const satisfies OptionTable;

export type SelectionOptions = Options<keyof typeof SELECTION_OPTIONS>;

export interface Selection {
  readonly nodes: readonly Node[];
  readonly reader: TargetReader;
  /** The operands that follow TARGETS. */
  readonly rest: readonly string[];
}

export function loadInventory(options: SelectionOptions, io: Console): Inventory {
  return readInventory(options.last('config') ?? findInventory(), (message) => io.warn(message));
}

export async function select(options: SelectionOptions, io: Console): Promise<Selection> {
  const inventory = loadInventory(options, io);
  const warn = (message: string): void => io.warn(message);
  const reader = new TargetReader(inventory, warn);
  const commands = options.all('fromCommand');
  const [targets, ...afterTargets] = options.operands;
  if (commands.length === 0 && targets === undefined) throw new UsageError('say which hosts');
  const found = commands.length === 0 ? [reader.read(targets ?? '')] : [];
  for (const command of commands) found.push(await reader.fromCommand(command));

  const namesReader = new TargetReader(inventory, warn, true);
  const user = options.given.findLast(({ name }) => name === 'user')?.value;
  const all = distinctHosts(found.flat(), user);
  const finder = new NodeFinder(all, namesReader, user);
  const termsOf = (name: 'filter' | 'exclude'): string[] =>
    options.all(name).flatMap((value) => splitTargets(withSquareBrackets(value)));
  const wanted = new Set(
    options.has('filter') ? termsOf('filter').flatMap((term) => finder.find(term, false)) : all,
  );
  for (const term of termsOf('exclude')) {
    const unwanted = finder.find(term, true);
    if (unwanted.length === 0 && !/^[\^@]/.test(term))
      warn(`--exclude ${quoted(term)} matches none of the hosts`);
    for (const node of unwanted) wanted.delete(node);
  }
  const tagged = options.has('tag') ? tagMatcher(options.all('tag').join()) : () => true;
  const nodes = all.filter((node) => wanted.has(node) && tagged(node));
  reader.readStandardInput ||= namesReader.readStandardInput;
  return { nodes, reader, rest: commands.length > 0 ? options.operands : afterTargets };
}

/** For a subcommand that takes nothing after TARGETS. */
export async function selectOnlyHosts(options: SelectionOptions, io: Console): Promise<Selection> {
  const selection = await select(options, io);
  const [extra] = selection.rest;
  if (extra !== undefined) throw new UsageError(`unexpected ${extra}: join targets with commas`);
  return selection;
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
