import type { Command } from '../src/cli/command.js';
import type { Console } from '../src/cli/console.js';
import { helpText } from '../src/cli/help.js';
import type { Manual } from '../src/cli/manual.js';
import type { Options, OptionTable } from '../src/cli/options.js';
import { UsageError } from '../src/support/errors.js';
import { VERSION } from '../src/support/version.js';

export const ABOUT_OPTIONS = {
  help: { short: 'h', long: 'help', help: 'print this summary' },
  version: { short: 'V', long: 'version', help: 'print the version' },
} as const satisfies OptionTable;

/** What bssh, mash and bdsh share: `-h`, `-V`, and exit codes of 2 for a wrong command line and 1 for other errors. */
export function plainCommand<Parsed extends Options<keyof typeof ABOUT_OPTIONS>>(
  manual: Manual,
  parse: (argv: readonly string[]) => Parsed & { readonly form?: string },
  main: (options: Parsed, io: Console) => Promise<number>,
): Command {
  return {
    manual,
    async main(argv, io) {
      const options = parse(argv);
      if (!options.has('help') && !options.has('version')) return main(options, io);
      const subcommand = manual.subcommands?.find(({ name }) => name === options.form);
      const help = subcommand
        ? helpText(
            { ...subcommand, options: { ...subcommand.options, ...manual.options } },
            `${io.name} ${subcommand.name}`,
          )
        : helpText(manual, io.name);
      await io.stdout.write(options.has('help') ? help : `${io.name} (fansh ${VERSION})\n`);
      return 0;
    },
    reportError(error, io) {
      io.warn(error.message);
      if (!(error instanceof UsageError)) return 1;
      void io.stderr.write(`See '${io.name} --help'.\n`);
      return 2;
    },
  };
}
