import type { Command } from '../../src/cli/command.js';
import type { Console } from '../../src/cli/console.js';
import { helpText, usageLines } from '../../src/cli/help.js';
import type { Entry, Manual } from '../../src/cli/manual.js';
import {
  type Options,
  type OptionTable,
  oneOf,
  type ParsedOptions,
  parseOptions,
} from '../../src/cli/options.js';
import { asUrl, listLine, listTerm } from '../../src/hosts/list-line.js';
import { parseTarget, type Target } from '../../src/hosts/target.js';
import { AmbitReader, findKept, isFile } from '../../src/inventory/groups/massh.js';
import { type MasshConfig, readMasshConfig } from '../../src/inventory/groups/massh-config.js';
import { InputError, UsageError } from '../../src/support/errors.js';
import { STANDARD_INPUT } from '../../src/support/text-file.js';

const BAD_USAGE = 69;
export const INTERRUPTED = 130;

export const HOST_OPTIONS = {
  file: {
    short: 'f',
    value: 'FILE',
    help: 'read ranges from FILE (- for standard input)',
    detail: 'It is also found in the two directories, as FILE or `hosts.FILE`.',
    complete: 'file',
  },
  range: {
    short: 'r',
    value: 'RANGE',
    help: 'hosts, files and groups, as ambit reads them',
    complete: 'host',
  },
} as const satisfies OptionTable;

export const HELP = {
  help: { short: 'h', long: 'help', help: 'print a summary of the options' },
} as const satisfies OptionTable;

const FILES: readonly Entry[] = [
  [
    '/usr/local/etc/massh, ~/.massh',
    'Defaults, as `NAME=value` lines. They are read as data: `$HOME` is expanded, and nothing is run.',
  ],
  [
    '/usr/local/var/massh/, ~/massh/',
    'Groups, each in a file `hosts.NAME`. The defaults `ALLFILES` and `MYFILES` move these two directories.',
  ],
];

export interface Tool<Name extends string> {
  readonly manual: Omit<Manual, 'options'>;
  readonly options: OptionTable<Name | 'help'>;
  readonly takesAnyBytes?: Command['takesAnyBytes'];
  main(options: ParsedOptions<Name | 'help'>, config: MasshConfig, io: Console): Promise<number>;
}

/** Everything that the tools of the massh family share. */
export function familyCommand<Name extends string>(tool: Tool<Name>): Command {
  const manual: Manual = {
    ...tool.manual,
    options: tool.options,
    files: [...FILES, ...(tool.manual.files ?? [])],
    exitStatus: [
      ...tool.manual.exitStatus,
      [String(BAD_USAGE), 'The command line, or a file that it names, is wrong.'],
    ],
  };
  return {
    manual,
    takesAnyBytes: tool.takesAnyBytes,
    async main(argv, io) {
      const options = parseOptions(tool.options, argv);
      if (!options.has('help')) return tool.main(options, readMasshConfig(), io);
      await io.stdout.write(helpText(manual, io.name));
      return 0;
    },
    reportError(error, io) {
      io.warn(error.message);
      if (error instanceof UsageError) void io.stderr.write(usageLines(manual, io.name));
      return BAD_USAGE;
    },
  };
}

export interface Named extends Target {
  readonly name: string;
}

/** The hosts of `-f` or `-r`, each once. Ping also takes blocks, and international names, which ssh does not. */
export function readHosts(
  options: Options<keyof typeof HOST_OPTIONS>,
  config: MasshConfig,
  isForPing: boolean,
  io: Console,
): Named[] {
  if (options.operands.length > 0) throw new UsageError(`unexpected argument ${options.operands[0]}`);
  if (!oneOf(options, 'file', 'range')) throw new UsageError('give the hosts with -f or -r');
  const spellings = isForPing ? new Map<string, string>() : undefined;
  const flawed = new Map<string, Target>();
  const rules = { takesBlocks: isForPing, spellings, flawed };
  const reader = new AmbitReader(config.directories, (message) => io.warn(message), rules);
  for (const file of options.all('file'))
    reader.readFile(file === '-' ? STANDARD_INPUT : findHostFile(file, config));
  for (const range of options.all('range')) reader.readRange(range);
  return [...reader.hosts].map((name) => {
    const word = flawed.get(name);
    if (word) return { ...word, name };
    // The system would read a bare number as an address.
    if (/^\d+$/.test(name))
      throw new InputError(
        `"${name}" is not a host: in a range, a colon separates hosts and does not give a port`,
      );
    return { ...parseTarget(name), name: spellings?.get(name) ?? name };
  });
}

function findHostFile(name: string, { directories }: MasshConfig): string {
  if (isFile(name) || name.includes('/')) return name;
  return (
    directories.map((directory) => `${directory}/${name}`).find(isFile) ??
    findKept('hosts', name, directories) ??
    name
  );
}

/** A host as a range must name it. There a colon would make its port a second host. */
export function asTerm({ name, port }: Named): string {
  return port ? `ssh://${name}` : name;
}

/** A host as a file must name it, where a bare word may also be another file or a group. */
export function asFileTerm({ name, port }: Named, { directories }: MasshConfig): string {
  const isShadowed = isFile(name) || findKept('hosts', name, directories);
  return port || isShadowed || /:.*@|@.*:/.test(name) ? asUrl(name) : listTerm(name);
}

/** Lines that `-f` reads back as the same hosts. */
export function hostFile(hosts: readonly Named[], config: MasshConfig): string {
  return hosts.map((host, index) => listLine(asFileTerm(host, config), index)).join('');
}
