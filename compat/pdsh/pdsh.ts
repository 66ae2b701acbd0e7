import type { Command } from '../../src/cli/command.js';
import { rcmdConnector } from './connector.js';
import { EXIT_STATUS, exitCode, POLICY_OPTIONS, readPolicy } from './exit-code.js';
import { familyCommand } from './family.js';
import { FAMILY_OPTIONS } from './options.js';
import { pathPrefix, runRemoteCommand } from './remote-command.js';
import { RCMD_TYPES } from './settings.js';

export const command: Command = familyCommand({
  manual: {
    name: 'pdsh',
    summary: 'run a command on a group of hosts in parallel',
    usage: ['[-options] command ...', '[-options]'],
    description: [
      'Runs one command on many hosts, and prints each line of their output behind `host:`. Labels lose their domain when all hosts share it.',
      'In the command, `%h` stands for the host, `%u` for the user, `%n` for the place of the host in the list, from 0, and `%%` for a percent sign. The command gets no input.',
      'With no command, it reads commands from a prompt or a pipe, and keeps its connections between them. `!command` runs on this machine, `history` lists the commands so far, and `exit` or `quit` leaves. A host that times out on the first command gets no others.',
      'Ctrl-C lists the hosts under way. A second one within a second aborts; Ctrl-Z within that second cancels only the hosts that have not yet got the command.',
    ],
    environment: [['DSHPATH', 'The `PATH` of the remote command.']],
    examples: [
      ['Run on sixteen nodes but one', "pdsh -w 'n[01-16]' -x n07 uptime"],
      ['Group the hosts whose output is the same', "pdsh -g 'compute&&~gpu' uname -r | dshbak -c"],
      ['Run a local command for each host', "pdsh -R exec -w 'n[1-4]' grep -c error console.%h"],
    ],
    exitStatus: EXIT_STATUS,
    seeAlso: ['dshbak', 'pdcp', 'ssh', 'pssh'],
  },
  options: { ...POLICY_OPTIONS, ...FAMILY_OPTIONS },
  rcmdTypes: RCMD_TYPES,
  prepare(options) {
    const words = options.operands;
    const policy = readPolicy(options);
    return {
      settingsLines: [
        '-- DSH-specific options --',
        'Separate stderr/stdout\tYes',
        `Path prepended to cmd\t${pathPrefix() ?? 'none'}`,
        'Appended to cmd         none',
        `Command:\t\t${words.length > 0 ? words.join(' ') : 'none'}`,
      ],
      async run(cluster) {
        const { nodes, settings, io } = cluster;
        const connector = rcmdConnector(nodes, settings, io, words.length === 0);
        if (words.length === 0)
          return (await import('./interactive.js')).interact(cluster, connector, policy);
        try {
          const results = await runRemoteCommand(cluster, connector, { words, localWords: words }, policy);
          return exitCode(results, policy, io.cancellation.signal.aborted);
        } finally {
          await connector.close();
        }
      },
    };
  },
});
