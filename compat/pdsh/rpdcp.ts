import type { Command } from '../../src/cli/command.js';
import { distinctNames } from '../../src/hosts/target.js';
import { downloadJob } from '../../src/jobs/copy/index.js';
import { InputError } from '../../src/support/errors.js';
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
  check({ destination }) {
    if (!statOrComplain(destination).isDirectory())
      throw new InputError('reverse copy dest must be a directory');
  },
  job(paths, copy, { nodes }) {
    const names = distinctNames(nodes.map(({ name }) => name));
    return downloadJob(({ index }) => ({ ...paths, suffix: `.${names[index]}` }), copy);
  },
});
