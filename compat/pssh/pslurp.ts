import type { Command } from '../../src/cli/command.js';
import { downloadJob, filesAtOnce, makeHostDirectories } from '../../src/jobs/copy/index.js';
import { UsageError } from '../../src/support/errors.js';
import { RECURSIVE, readPaths } from './copying.js';
import { TELLS_SSH_FROM_COMMAND } from './exit-code.js';
import { familyCommand } from './family.js';
import { FAMILY_OPTIONS } from './options.js';
import { readScpArguments } from './scp-arguments.js';

export const command: Command = familyCommand({
  manual: {
    name: 'pslurp',
    aliases: ['parallel-slurp'],
    summary: 'copy files from many hosts at once',
    usage: ['[OPTIONS] remote local'],
    description: [
      'Fetches a file or directory from many hosts. Each host gets a directory, named `host` or `host:port`, in which its copy is named `local`.',
      '`remote` may be a shell pattern. If it matches several files, or `local` ends in a slash, `local` becomes a directory that holds them. No name that a host sends leads out of its directory, and a failed copy leaves the old file whole wherever there is room for both.',
      'The arguments of `-x` and `-X` are those of `scp`.',
    ],
    examples: [
      ['Fetch a file into out/HOST/passwd', 'pslurp -h hosts.txt -L out /etc/passwd passwd'],
      ['Fetch several into out/HOST/logs/', "pslurp -h hosts.txt -L out '/var/log/*.log' logs/"],
    ],
    seeAlso: ['scp', 'pssh', 'pscp'],
  },
  options: {
    recursive: RECURSIVE,
    localDirectory: {
      short: 'L',
      long: 'localdir',
      value: 'DIR',
      help: "make the hosts' directories in DIR, not here",
      variable: 'PSSH_LOCALDIR',
      complete: 'directory',
    },
    ...FAMILY_OPTIONS,
  },
  exit: TELLS_SSH_FROM_COMMAND,
  prepare(options, io) {
    const { sources, destination } = readPaths(options.operands, 'Local');
    if (sources.length > 1) throw new UsageError('Extra arguments given after the local path.');
    const { sshArguments, copy } = readScpArguments(options, options.has('recursive'), io);
    return {
      sshArguments,
      descriptors: filesAtOnce(),
      showsProgress: true,
      job({ targets, onBytes }) {
        const directories = makeHostDirectories(options.last('localDirectory') ?? '.', targets);
        return downloadJob(
          ({ index }) => ({ sources, destination: `${directories[index]}/${destination}` }),
          { ...copy, onBytes, takesGrowth: true },
        );
      },
    };
  },
});
