import type { Console } from '../../cli/console.js';
import type { Options, OptionTable } from '../../cli/options.js';
import { isFile } from '../../inventory/groups/massh.js';
import { findInventory, readInventory } from '../../inventory/inventory.js';
import type { Node } from '../../inventory/node.js';
import { selectNodes } from '../../inventory/selection.js';
import { TargetReader } from '../../inventory/targets.js';
import { quoted, UsageError } from '../../support/errors.js';

export const SELECTION_OPTIONS = {
  config: { long: 'config', value: 'FILE', help: 'read this inventory', complete: 'file' },
  inventory: {
    long: 'inventory',
    value: 'SOURCE',
    help: "take groups, tags and settings from Ansible's inventory",
    detail:
      'Repeatable. SOURCE is whatever `ansible-inventory` reads, or a file that holds the output of its `--list`.',
    complete: 'file',
  },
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
    complete: 'target',
  },
  exclude: {
    long: 'exclude',
    value: 'HOSTS',
    help: 'leave out these hosts: globs or hostlists',
    detail: 'Repeatable.',
    complete: 'target',
  },
  tag: {
    long: 'tag',
    value: 'TAGS',
    help: 'keep only hosts with these tags: web:prod,db is (web and prod) or db',
    complete: 'tag',
  },
} as const satisfies OptionTable;

export type SelectionOptions = Options<keyof typeof SELECTION_OPTIONS>;

export interface Selection {
  readonly nodes: readonly Node[];
  readonly reader: TargetReader;
  /** The operands that follow TARGETS. */
  readonly rest: readonly string[];
}

/** A group, a file or a tag. No command starts with such a word, so after TARGETS it is more of them. */
export function isMoreTargets(word: string): boolean {
  return /^(?:@[\w:.,@!&[\]-]*|\^[^\s^]+|:[\w.-]+(?:,?:[\w.-]+)*)$/.test(word);
}

export function openReader(options: SelectionOptions, io: Console): TargetReader {
  const said = new Set<string>();
  const warn = (message: string): void => {
    if (said.has(message)) return;
    said.add(message);
    io.warn(message);
  };
  return new TargetReader(
    readInventory(options.last('config') ?? findInventory(), warn, options.all('inventory')),
    warn,
  );
}

/** `joins` says which of the words that look like more targets are, given how many operands follow. */
export async function select(
  options: SelectionOptions,
  io: Console,
  joins: (word: string, following: number, reader: TargetReader) => boolean = () => true,
): Promise<Selection> {
  const reader = openReader(options, io);
  const { operands, fence } = options;
  const commands = options.all('fromCommand');
  if (commands.length === 0 && operands.length === 0) throw new UsageError('say which hosts');
  let count = commands.length > 0 ? 0 : 1;
  const isMore = (word = ''): boolean =>
    isMoreTargets(word) && joins(word, operands.length - count - 1, reader);
  while (count > 0 && count < fence && isMore(operands[count])) count++;
  const [first, ...more] = operands.slice(0, count);
  const request = {
    targets: [...(first === undefined ? [] : [first]), ...more.filter((word) => !word.startsWith(':'))],
    commands,
    filters: options.all('filter'),
    exclusions: options.all('exclude'),
    tags: [
      ...(options.has('tag') ? [options.all('tag').join()] : []),
      ...more.filter((word) => word.startsWith(':')),
    ],
    user: options.given.findLast(({ name }) => name === 'user')?.value,
  };
  if (first !== undefined) warnOfMissingMark(first, reader, io);
  const nodes = await selectNodes(reader, request, (message) => io.warn(message));
  return { nodes, reader, rest: operands.slice(count) };
}

/** A file or a cluster that is written without its mark is taken for a host, and there may be such a host. */
function warnOfMissingMark(targets: string, reader: TargetReader, io: Console): void {
  const asFile = targets.slice(1);
  if (
    targets.startsWith('@') &&
    asFile.includes('.') &&
    isFile(asFile) &&
    !reader.clusterNames().includes(asFile)
  )
    io.warn(`@ names a group. To read hosts from a file, write ^${asFile}`);
  for (const term of targets.split(',', 100).filter((each) => !/^[\^@]|^$/.test(each))) {
    if (isFile(term) && term.includes('/'))
      throw new UsageError(`${quoted(term)} is a file. To read hosts from it, write ^${term}`);
    if (
      isFile(term) &&
      /^(?:hosts?|nodes|todo|inventory|\w*file)$|\.(?:txt|[ct]sv|lst|list|hosts|ini|ya?ml)$|^hosts[._-]/i.test(
        term,
      )
    )
      io.warn(`${term} is taken as a host. To read hosts from that file, write ^${term}`);
    else if (/^\w[\w.-]*$/.test(term) && !reader.isKnownHost(term) && reader.clusterNames().includes(term))
      io.warn(`${term} is taken as a host. For the cluster, write @${term}`);
  }
}

/** For a subcommand that takes nothing after TARGETS. */
export async function selectOnlyHosts(options: SelectionOptions, io: Console): Promise<Selection> {
  const selection = await select(options, io);
  const [extra] = selection.rest;
  if (extra !== undefined) throw new UsageError(`unexpected ${extra}: join targets with commas`);
  return selection;
}
