import type { Console } from '../../cli/console.js';
import type { Options, OptionTable } from '../../cli/options.js';
import { findInventory, type Inventory, readInventory } from '../../inventory/inventory.js';
import { type SelectedNodes, selectNodes } from '../../inventory/selection.js';
import { UsageError } from '../../support/errors.js';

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

export interface Selection extends SelectedNodes {
  /** The operands that follow TARGETS. */
  readonly rest: readonly string[];
}

export function loadInventory(options: SelectionOptions, io: Console): Inventory {
  return readInventory(options.last('config') ?? findInventory(), (message) => io.warn(message));
}

export async function select(options: SelectionOptions, io: Console): Promise<Selection> {
  const inventory = loadInventory(options, io);
  const commands = options.all('fromCommand');
  const [targets, ...afterTargets] = options.operands;
  if (commands.length === 0 && targets === undefined) throw new UsageError('say which hosts');
  const request = {
    targets: commands.length === 0 ? targets : undefined,
    commands,
    filters: options.all('filter'),
    exclusions: options.all('exclude'),
    tags: options.all('tag'),
    user: options.given.findLast(({ name }) => name === 'user')?.value,
  };
  const selected = await selectNodes(inventory, request, (message) => io.warn(message));
  return { ...selected, rest: commands.length > 0 ? options.operands : afterTargets };
}

/** For a subcommand that takes nothing after TARGETS. */
export async function selectOnlyHosts(options: SelectionOptions, io: Console): Promise<Selection> {
  const selection = await select(options, io);
  const [extra] = selection.rest;
  if (extra !== undefined) throw new UsageError(`unexpected ${extra}: join targets with commas`);
  return selection;
}
