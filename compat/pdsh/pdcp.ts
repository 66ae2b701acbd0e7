import type { Command } from '../../src/cli/command.js';
import { checkSources, type Paths, uploadJob } from '../../src/jobs/copy/index.js';
import type { Placed } from '../../src/transport/connection.js';
import { substitute } from '../../src/transport/exec/connector.js';
import { copyCommand, statOrComplain } from './copy-command.js';
import { rcmdOf } from './settings.js';

export const command: Command = copyCommand({
  manual: {
    name: 'pdcp',
    summary: 'copy files to a group of hosts in parallel',
    usage: ['[-options] src [src2...] dest'],
    description: [
      "Copies files to many hosts by scp's rules. The hosts need only an SSH server. With `-R slurm` the files go through srun instead, once for all hosts.",
      'Files are written as `pscp`(1) describes, so a failed copy leaves the old file whole wherever the host has room for both. Hosts are selected, and Ctrl-C works, as in `pdsh`(1).',
    ],
    examples: [
      ['Send a file', "pdcp -w 'n[01-16]' /etc/hosts /etc"],
      ['Send a tree, and fail if any host does', 'pdcp -S -r -p -g compute app /opt'],
    ],
    seeAlso: ['pdsh', 'rpdcp', 'pscp'],
  },
  rcmdTypes: ['ssh', 'rsh', 'mrsh', 'slurm'],
  check({ sources }, recursive) {
    for (const source of sources) statOrComplain(source);
    checkSources(sources, recursive);
  },
  async job({ sources, destination }, copy, { nodes, settings }) {
    const pathsFor = (host: Placed): Paths => ({
      sources,
      destination: substitute(destination, host, settings.user),
    });
    const options = { ...copy, specialBits: true };
    if (!nodes.some((node) => rcmdOf(node, settings) === 'slurm')) return uploadJob(pathsFor, options);
    const { spreadJob } = await import('../../src/jobs/copy/spread.js');
    return spreadJob(
      nodes.map((target, index) => pathsFor({ target, index })),
      options,
    );
  },
});
