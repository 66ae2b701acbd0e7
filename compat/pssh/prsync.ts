import type { Command } from '../../src/cli/command.js';
import { makeHostDirectories } from '../../src/jobs/copy/host-directories.js';
import { checkAnySource, checkPresent, localOperand } from '../../src/jobs/copy/sources.js';
import { rsyncJob } from '../../src/jobs/rsync.js';
import { sshFlagWords } from '../../src/transport/settings/shell-words.js';
import { DOWNLOAD, RECURSIVE, readPaths } from './copying.js';
import { ANY_FAILURE_IS_FOUR } from './exit-code.js';
import { familyCommand } from './family.js';
import { extraArguments, FAMILY_OPTIONS, INLINE } from './options.js';
import { optionArguments } from './rsync-options.js';

const PASSED_ON = { verbose: '-v', recursive: '-r', archive: '-a', compress: '-z' } as const;

export const command: Command = familyCommand({
  manual: {
    name: 'prsync',
    aliases: ['parallel-rsync'],
    summary: 'run rsync to many hosts at once',
    usage: [
      '[OPTIONS] local remote',
      '[OPTIONS] local ... remote-directory',
      '[OPTIONS] -d remote ... local-directory',
    ],
    description: [
      'Runs `rsync` over `ssh` for each host, and prints a line for each as it ends. rsync must be installed here and on the hosts.',
      'The arguments of `-x` and `-X` go to `rsync`; those of `-S` and `-O` go to `ssh`.',
    ],
    examples: [
      ['Mirror a directory', 'prsync -h hosts.txt -a -x --delete site/ /srv/site'],
      ['See what would change', "prsync -h hosts.txt -a -i -x '-n -i' etc/ /etc"],
      ['Fetch into backup/HOST/', 'prsync -h hosts.txt -a -d /etc backup'],
    ],
    seeAlso: ['rsync', 'pssh', 'pscp'],
  },
  options: {
    recursive: RECURSIVE,
    archive: { short: 'a', long: 'archive', help: "use rsync's archive mode", variable: 'PSSH_ARCHIVE' },
    compress: { short: 'z', long: 'compress', help: "use rsync's compression", variable: 'PSSH_COMPRESS' },
    sshArgs: {
      short: 'S',
      long: 'ssh-args',
      value: 'ARGS',
      help: 'pass arguments to ssh, split as a shell would',
    },
    inline: INLINE,
    download: { ...DOWNLOAD, short: 'd' },
    ...FAMILY_OPTIONS,
    verbose: { ...FAMILY_OPTIONS.verbose, help: 'pass -v to rsync' },
  },
  exit: ANY_FAILURE_IS_FOUR,
  prepare(options) {
    const download = options.has('download');
    const { sources, destination } = readPaths(options.operands, download ? 'Local' : 'Remote');
    const switches = Object.entries(PASSED_ON).flatMap(([name, flag]) =>
      options.has(name as keyof typeof PASSED_ON) ? flag : [],
    );
    const flags = [...switches, ...extraArguments(options)];
    const sshWords = sshFlagWords(options.last('sshArgs') ?? '', '-S');
    const sshOptions = options.all('sshOption').flatMap(optionArguments);
    return {
      sshArguments: ({ host, user, port }) => [
        ...sshOptions,
        ...(port ? ['-p', String(port)] : []),
        ...sshWords,
        user ? `${user}@${host}` : host,
      ],
      inline: options.has('inline') ? ['stdout', 'stderr'] : [],
      showsProgress: true,
      job({ targets, connector }) {
        if (download) {
          const directories = makeHostDirectories(destination, targets);
          return rsyncJob({
            connector,
            flags,
            operands: ({ index }, remote) => [...sources.map(remote), localOperand(`${directories[index]}/`)],
          });
        }
        if (!flags.some((flag) => flag.endsWith('-missing-args'))) checkAnySource(sources, checkPresent);
        return rsyncJob({
          connector,
          flags,
          operands: (_, remote) => [...sources.map(localOperand), remote(destination)],
        });
      },
    };
  },
});
