import { refuseEscapedBytes } from '../../src/cli/arguments.js';
import type { Command } from '../../src/cli/command.js';
import { openFleet } from './cluster.js';
import { EXIT_STATUS, type ExitRule, exitCode, POLICY_OPTIONS, readPolicy } from './exit-code.js';
import { familyCommand, type Tool } from './family.js';
import { FAMILY_OPTIONS } from './options.js';
import { pathPrefix, runRemoteCommand } from './remote-command.js';
import { RCMD_TYPES, rcmdOf } from './settings.js';
import { splitSshFlags } from './ssh-flags.js';

const MANUAL: Tool<string>['manual'] = {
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
};

/** Where another tool's pdsh mode differs from pdsh. */
export interface Dialect extends Pick<Tool<string>, 'queryText'> {
  readonly exitCode: ExitRule;
}

export function pdshCommand(dialect: Dialect): Command {
  return familyCommand({
    manual: MANUAL,
    options: { ...POLICY_OPTIONS, ...FAMILY_OPTIONS },
    rcmdTypes: RCMD_TYPES,
    takesCommand: true,
    queryText: dialect.queryText,
    prepare(options) {
      const { operands } = options;
      const policy = readPolicy(options);
      return {
        settingsLines: [
          '-- DSH-specific options --',
          'Separate stderr/stdout\tYes',
          `Path prepended to cmd\t${pathPrefix() ?? 'none'}`,
          'Appended to cmd         none',
          `Command:\t\t${operands.length > 0 ? operands.join(' ') : 'none'}`,
        ],
        async run(cluster) {
          const { nodes, settings, io } = cluster;
          if (operands.length === 0) {
            const { interact } = await import('./interactive.js');
            return interact(cluster, policy, dialect.exitCode);
          }
          const types = new Set(nodes.map((node) => rcmdOf(node, settings)));
          if (types.has('slurm')) refuseEscapedBytes(operands);
          const isAllSsh = types.size === 1 && types.has('ssh');
          const { sshFlags, words } = isAllSsh ? splitSshFlags(operands) : { sshFlags: [], words: operands };
          const fleet = openFleet(cluster, { sshFlags });
          try {
            const results = await runRemoteCommand(cluster, fleet, { words, localWords: words }, policy);
            return dialect.exitCode(results, policy, io.cancellation.signal.aborted);
          } finally {
            await fleet.close();
          }
        },
      };
    },
  });
}

export const command: Command = pdshCommand({ exitCode });
