import type { Command } from '../../src/cli/command.js';
import { distinctNames } from '../../src/hosts/target.js';
import { downloadJob } from '../../src/jobs/copy/index.js';
import { InputError } from '../../src/support/errors.js';
import { substitute } from '../../src/transport/exec/connector.js';
import { copyCommand, statOrComplain } from './copy-command.js';

export const command: Command = copyCommand({
  manual: {
    name: 'rpdcp',
    summary: 'copy files from a group of hosts in parallel',
    usage: ['[-options] src [src2...] dir'],
    description: [
      'Fetches files from many hosts into one directory, where each is named `name.host`. A source may be a shell pattern. The hosts need only an SSH server.',
      'Hosts are selected, and Ctrl-C works, as in `pdsh`(1).',
    ],
    examples: [['Fetch a log as logs/syslog.n01 and so on', "rpdcp -w 'n[01-16]' /var/log/syslog logs"]],
    seeAlso: ['pdsh', 'pdcp', 'pslurp'],
  },
  rcmdTypes: ['ssh', 'rsh', 'mrsh'],
  check({ destination }) {
    if (!statOrComplain(destination).isDirectory())
      throw new InputError('reverse copy dest must be a directory');
  },
  job({ sources, destination }, copy, { nodes, settings }) {
    // Not a dot, which a repeated file name gets.
    const names = distinctNames(
      nodes.map(({ name }) => name),
      '~',
    );
    const patterns = sources.flatMap(expandBraces).map((source) => source.replace(/(?<=.)\/\.$/, ''));
    return downloadJob(
      (host) => ({
        sources: patterns.map((pattern) => substitute(pattern, host, settings.user)),
        destination,
        suffix: `.${names[host.index]}`,
      }),
      { ...copy, takesGrowth: true },
    );
  },
});

/** `{a,b}`, as the remote shell of the original would expand it. */
function expandBraces(text: string): string[] {
  const [, before, choices, after] = /^(.*?)(?<![\\$])\{([^{}]*,[^{}]*)\}(.*)$/s.exec(text) ?? [];
  return choices === undefined
    ? [text]
    : [...new Set(choices.split(',').flatMap((choice) => expandBraces(`${before}${choice}${after}`)))];
}
