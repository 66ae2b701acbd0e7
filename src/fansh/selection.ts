import type { Console } from '../cli/console.js';
import { type Options, type OptionTable, UsageError } from '../cli/options.js';
import { splitTargets } from '../hosts/grammar.js';
import { parseTarget } from '../hosts/target.js';
import { globMatcher } from '../support/glob.js';
import { findInventory, type Inventory, type Node, readInventory } from './inventory/inventory.js';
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
  const wanted = options.has('filter') ? matcher(options.all('filter'), namesReader) : () => true;
  const unwanted = matcher(options.all('exclude'), namesReader);
  const tagged = options.has('tag') ? tagMatcher(options.all('tag').join()) : () => true;
  const nodes = distinctHosts(found.flat()).filter((node) => wanted(node) && !unwanted(node) && tagged(node));
  reader.readStandardInput ||= namesReader.readStandardInput;
  return { nodes, reader, rest: commands.length > 0 ? options.operands : afterTargets };
}

/** A machine that two clusters share runs the command once, unless it is named with two different users. */
export function distinctHosts(nodes: readonly Node[]): Node[] {
  return distinct(nodes, (node) => `${identityOf(node)} ${parseTarget(node.name).user ?? ''}`);
}

/** A name without a user or port stands for the host under all of them. */
function matcher(values: readonly string[], reader: TargetReader): (node: Node) => boolean {
  const terms = values.flatMap((value) => splitTargets(value));
  const isPattern = (term: string): boolean => /[*?]/.test(term) && !/^[\^@]/.test(term);
  const globs = terms.filter(isPattern).map(globMatcher);
  const key = (host: string, user = '', port: number | string = ''): string => `${host} ${user} ${port}`;
  const named = terms
    .flatMap((term) => (isPattern(term) ? [] : reader.read(term)))
    .map(({ name }) => parseTarget(name));
  const keys = new Set(named.map(({ host, user, port }) => key(host, user, port)));
  return ({ name, target, settings }) => {
    const users = ['', String(target.user ?? settings.user ?? '')];
    const ports = ['', String(target.port ?? settings.port ?? 22)];
    return (
      users.some((user) => ports.some((port) => keys.has(key(target.host, user, port)))) ||
      globs.some((matches) => matches(name) || matches(target.host))
    );
  };
}

function tagMatcher(expression: string): (node: Node) => boolean {
  const alternatives = expression.split(',').map((all) => all.split(':').filter(Boolean));
  if (alternatives.some((all) => all.length === 0)) throw new UsageError('--tag has an empty tag');
  return ({ tags }) => alternatives.some((all) => all.every((tag) => tags.includes(tag)));
}
