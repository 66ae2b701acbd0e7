import type { Command } from '../../src/cli/command.js';
import { checkSources, uploadJob } from '../../src/jobs/copy/index.js';
import { substitute } from '../../src/transport/exec/connector.js';
import { copyCommand, statOrComplain } from './copy-command.js';

export const command: Command = copyCommand({
  manual: {
    name: 'pdcp',
    summary: 'copy files to a group of hosts in parallel',
    usage: ['[-options] src [src2...] dest'],
    description: [
      "Copies files to many hosts by scp's rules. The hosts need only an SSH server.",
      'Files are written as `pscp`(1) describes, so a failed copy leaves the old file whole wherever the host has room for both. Hosts are selected, and Ctrl-C works, as in `pdsh`(1).',
    ],
    examples: [
      ['Send a file', "pdcp -w 'n[01-16]' /etc/hosts /etc"],
      ['Send a tree, and fail if any host does', 'pdcp -S -r -p -g compute app /opt'],
    ],
    seeAlso: ['pdsh', 'rpdcp', 'pscp'],
  },
  check({ sources }, recursive) {
    for (const source of sources) statOrComplain(source);
    checkSources(sources, recursive);
  },
  job: ({ sources, destination }, copy, { settings }) =>
    uploadJob((host) => ({ sources, destination: substitute(destination, host, settings.user) }), {
      ...copy,
      specialBits: true,
    }),
});
