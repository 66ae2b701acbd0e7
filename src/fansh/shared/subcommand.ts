import type { Console } from '../../cli/console.js';
import { helpText } from '../../cli/help.js';
import type { Entry, Manual } from '../../cli/manual.js';
import {
  longNames,
  type Option,
  OptionError,
  type OptionTable,
  type ParsedOptions,
  type ParseRules,
  parseOptions,
} from '../../cli/options.js';
import { isFile } from '../../inventory/groups/massh.js';
import { UsageError } from '../../support/errors.js';
import { didYouMean } from '../../support/nearest.js';
import { isMoreTargets } from './selection.js';

export interface Subcommand {
  readonly manual: Manual;
  main(argv: readonly string[], io: Console): Promise<number>;
}

export const HELP = {
  help: { short: 'h', long: 'help', help: 'print this summary' },
} as const satisfies OptionTable;

const HOSTS_COME_FIRST = '. Hosts need no flag: they are the first operand';
const OF_OTHER_TOOLS: Readonly<Record<string, string>> = {
  '-H': HOSTS_COME_FIRST,
  '-w': HOSTS_COME_FIRST,
  '--hosts': HOSTS_COME_FIRST,
  '--hosts-file': '. A file of hosts is written ^file',
  '-C': '. A cluster is written @name',
  '--cluster': '. A cluster is written @name',
  '--output-dir': '. Did you mean --output?',
  '--no-prefix': '. Did you mean --no-labels?',
  '--sudo-password': '. Did you mean --sudo?',
  '--strict-host-key-checking': '. Did you mean --accept-new?',
  '-g': '. A group is written @name',
  '-x': '. Did you mean --exclude?',
  '-f': '. Did you mean --parallel?',
  '-t': '. Did you mean --timeout, or --pty?',
  '-O': '. Did you mean --ssh-option?',
  '-o': '. Did you mean --ssh-option?',
};

export const INTERRUPTED = 130;

export const EXIT_STATUS: readonly Entry[] = [
  ['0', 'Every host succeeded.'],
  ['1', 'Some host did not, or output could not be stored.'],
  ['2', 'The command line, the targets or the inventory are wrong. No host was contacted.'],
  ['130', 'Ctrl-C.'],
];

export interface Definition<Name extends string>
  extends Omit<Manual, 'options' | 'exitStatus' | 'seeAlso'>,
    Partial<Pick<Manual, 'exitStatus' | 'seeAlso'>> {
  readonly options: OptionTable<Name>;
  /** What follows TARGETS is a remote command, whose flags are its own. */
  readonly takesCommand?: boolean;
  main(options: ParsedOptions<Name | 'help'>, io: Console): Promise<number>;
}

export function subcommand<Name extends string>({
  main,
  takesCommand,
  ...definition
}: Definition<Name>): Subcommand {
  const table = { ...definition.options, ...HELP };
  const manual: Manual = {
    exitStatus: EXIT_STATUS,
    ...definition,
    options: table,
    seeAlso: ['fansh', ...(definition.seeAlso ?? [])],
  };
  return {
    manual,
    async main(argv, io) {
      const parse = (rules: ParseRules): ParsedOptions<Name | 'help'> =>
        parseNaming<Name | 'help'>(table, argv, rules);
      const isGiven = (name: string, rules: ParseRules): boolean =>
        parse(rules).given.some((option) => option.name === name);
      // With --from-command there is no TARGETS, and the first operand already belongs to the command.
      const optionsAfter = takesCommand ? Number(!isGiven('fromCommand', {})) : Infinity;
      // A script's arguments are anything at all.
      const continuesFirst = takesCommand && !isGiven('script', { optionsAfter }) ? isMoreTargets : undefined;
      const options = parse({ optionsAfter, continuesFirst });
      const [file = ''] = options.operands;
      if (options.find('help')?.source === '-h' && argv.includes(file, argv.indexOf('-h')) && isFile(file))
        throw new UsageError(`-h is for help. To read hosts from a file, write ^${file}`);
      if (!options.has('help')) return main(options, io);
      await io.stdout.write(helpText(manual, `${io.name} ${manual.name}`));
      return 0;
    },
  };
}

/** An unknown flag is answered with the nearest one. */
export function parseNaming<Name extends string>(
  table: OptionTable<Name>,
  argv: readonly string[],
  rules: ParseRules,
  hints: Readonly<Record<string, string>> = OF_OTHER_TOOLS,
): ParsedOptions<Name> {
  try {
    return parseOptions(table, argv, rules);
  } catch (error) {
    if (!(error instanceof OptionError) || error.problem !== 'unknown') throw error;
    const known = Object.values<Option>(table).flatMap((option) => (option.hidden ? [] : longNames(option)));
    const advice =
      hints[error.flag] ?? (error.flag.startsWith('--') ? didYouMean(error.flag.slice(2), known, '--') : '');
    throw new UsageError(error.message + advice);
  }
}
