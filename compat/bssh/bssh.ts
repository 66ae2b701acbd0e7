import type { Command } from '../../src/cli/command.js';
import { InputError } from '../../src/support/errors.js';
import { plainCommand } from '../plain-command.js';
import { parseCommandLine, pdshArguments } from './command-line.js';
import { connect, query } from './destination.js';
import { MANUAL } from './manual.js';
import { runCommand, takeSudoPassword } from './run.js';

const own = plainCommand(MANUAL, parseCommandLine, async (flags, io) => {
  const sudoPassword = takeSudoPassword();
  if (flags.has('query')) return query(flags);
  switch (flags.form) {
    case 'command':
      return runCommand(flags, io, sudoPassword);
    case 'destination':
      return connect(flags, io);
    case 'interactive':
      return (await import('./interactive.js')).interactive(flags, io);
    case 'cache-stats':
      throw new InputError("there is no cache of ssh's configuration: ssh is asked at each run");
    default:
      return (await import('./subcommands.js'))[flags.form](flags, io);
  }
});

let running: Command = own;

export const command: Command = {
  manual: MANUAL,
  async main(argv, io) {
    const forPdsh = pdshArguments(argv);
    if (forPdsh) running = (await import('./pdsh-mode.js')).command;
    return running.main(forPdsh ?? argv, io);
  },
  reportError: (error, io) => running.reportError(error, io),
};
