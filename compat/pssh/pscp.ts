import type { Command } from '../../src/cli/command.js';
import {
  checkAnySource,
  checkPresent,
  checkSources,
  downloadJob,
  filesAtOnce,
  makeHostDirectories,
  uploadJob,
} from '../../src/jobs/copy/index.js';
import { DOWNLOAD, HOW_FILES_ARE_WRITTEN, RECURSIVE, readPaths } from './copying.js';
import { ANY_FAILURE_IS_FOUR } from './exit-code.js';
import { familyCommand } from './family.js';
import { FAMILY_OPTIONS } from './options.js';
import { readScpArguments } from './scp-arguments.js';

export const command: Command = familyCommand({
  manual: {
    name: 'pscp',
    aliases: ['parallel-scp'],
    summary: 'copy files to many hosts at once',
    usage: [
      '[OPTIONS] local remote',
      '[OPTIONS] local ... remote-directory',
      '[OPTIONS] --download remote ... local-directory',
    ],
    description: [
      "Copies files to many hosts by scp's rules, and prints a line for each host as it ends.",
      HOW_FILES_ARE_WRITTEN,
      'The arguments of `-x` and `-X` are those of `scp`: `-p` keeps modes and times, and `-C` compresses. With one that only `scp` can honour, such as `-l`, it does the copy.',
    ],
    examples: [
      ['Send a file', 'pscp -h hosts.txt motd /etc/motd'],
      ['Send a tree, keeping modes and times', "pscp -H 'web[01-20]' -r -x -p site /srv"],
      ['Fetch logs into logs/HOST/', "pscp -h hosts.txt --download '/var/log/*.log' logs"],
    ],
    seeAlso: ['scp', 'pssh', 'pslurp', 'prsync'],
  },
  options: { recursive: RECURSIVE, download: DOWNLOAD, ...FAMILY_OPTIONS },
  exit: ANY_FAILURE_IS_FOUR,
  prepare(options, io) {
    const download = options.has('download');
    const paths = readPaths(options.operands, download ? 'Local' : 'Remote');
    const { sshArguments, copy } = readScpArguments(options, options.has('recursive'), io);
    return {
      sshArguments,
      descriptors: filesAtOnce(),
      showsProgress: true,
      job({ targets, onBytes }) {
        if (!download) {
          // scp gives up at a missing source.
          checkPresent(paths.sources);
          checkAnySource(paths.sources, (sources) => checkSources(sources, copy.recursive));
          return uploadJob(() => paths, { ...copy, onBytes });
        }
        const directories = makeHostDirectories(paths.destination, targets);
        return downloadJob(({ index }) => ({ ...paths, destination: directories[index] ?? '' }), {
          ...copy,
          takesGrowth: true,
          onBytes,
        });
      },
    };
  },
});
