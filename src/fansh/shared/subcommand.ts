import type { Console } from '../../cli/console.js';
import { helpText } from '../../cli/help.js';
import type { Entry, Manual } from '../../cli/manual.js';
import { type OptionTable, type ParsedOptions, parseOptions } from '../../cli/options.js';

export interface Subcommand {
  readonly manual: Manual;
  main(argv: readonly string[], io: Console): Promise<number>;
}

export const HELP = {
  help: { short: 'h', long: 'help', help: 'print this summary' },
} as const satisfies OptionTable;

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
      const parse = (optionsAfter: number): ParsedOptions<Name | 'help'> =>
        parseOptions<Name | 'help'>(table, argv, { optionsAfter });
      // With --from-command there is no TARGETS, and the first operand already belongs to the command.
      const hasTargets = (): boolean => !parse(0).given.some(({ name }) => name === 'fromCommand');
      const options = parse(takesCommand ? Number(hasTargets()) : Infinity);
      if (!options.has('help')) return main(options, io);
      await io.stdout.write(helpText(manual, `${io.name} ${manual.name}`));
      return 0;
    },
  };
}
