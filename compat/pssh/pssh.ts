import type { Command } from '../../src/cli/command.js';
import { standardInput } from '../../src/cli/standard-input.js';
import { commandJob } from '../../src/jobs/command.js';
import { labelledLines } from '../../src/output/labelled-lines.js';
import { spoolAll } from '../../src/output/spool.js';
import { UsageError } from '../../src/support/errors.js';
import type { StreamName } from '../../src/transport/connection.js';
import { TELLS_SSH_FROM_COMMAND } from './exit-code.js';
import { familyCommand } from './family.js';
import { FAMILY_OPTIONS, INLINE, TIMEOUT_OF_A_MINUTE } from './options.js';
import { psshSshArguments } from './ssh-arguments.js';

const SENT_VARIABLES = ['PSSH_NODENUM', 'PSSH_NUMNODES', 'PSSH_HOST'];

export const command: Command = familyCommand({
  manual: {
    name: 'pssh',
    aliases: ['parallel-ssh'],
    summary: 'run a command on many hosts at once',
    usage: ['[OPTIONS] command [...]', '[OPTIONS] -I [command ...]'],
    description: [
      'Runs one command on many hosts over SSH, and prints a line for each host as it ends.',
      'Hosts are reached as `ssh` would reach them, with your configuration, keys, agent and known hosts. When a host cannot be reached, standard error names the cause.',
      'Each host is sent `PSSH_HOST` (its name), `PSSH_NODENUM` (its place in the list, from 0) and `PSSH_NUMNODES`. Its sshd passes them on only if `AcceptEnv` lists them.',
    ],
    examples: [
      ["Save each host's output in a directory", 'pssh -h hosts.txt -o out uptime'],
      ['Show the output of twenty hosts', "pssh -i -H 'web[01-20]' -l root 'df -h /'"],
      ['Run a local script everywhere, with no time limit', 'pssh -h hosts.txt -t 0 -I sh < upgrade.sh'],
    ],
    seeAlso: ['ssh', 'ssh_config(5)', 'pscp', 'pslurp', 'prsync', 'pnuke', 'pdsh'],
  },
  options: {
    inline: INLINE,
    inlineStdout: { long: 'inline-stdout', help: 'as -i, but without the errors' },
    print: {
      short: 'P',
      long: 'print',
      help: 'print output as it comes, labelled with the host',
      variable: 'PSSH_PRINT',
    },
    sendInput: {
      short: 'I',
      long: 'send-input',
      help: 'read standard input and send it to every host',
      detail: 'With no command, the login shell runs it.',
    },
    ...FAMILY_OPTIONS,
    timeout: TIMEOUT_OF_A_MINUTE,
  },
  exit: TELLS_SSH_FROM_COMMAND,
  defaultTimeoutSeconds: 60,
  takesCommand: true,
  prepare(options, io) {
    if (options.operands.length === 0 && !options.has('sendInput'))
      throw new UsageError('Command not specified.');
    const line = options.operands.join(' ');
    const sshArguments = psshSshArguments(options, SENT_VARIABLES);
    const stdoutOnly: StreamName[] = options.has('inlineStdout') ? ['stdout'] : [];
    return {
      sshArguments: (target) => ['-T', ...sshArguments(target)],
      inline: options.has('inline') ? ['stdout', 'stderr'] : stdoutOnly,
      sinks: options.has('print')
        ? [
            labelledLines({
              stdout: io.stdout,
              label: ({ target }) => `${target.host}: `,
              endLines: true,
              eager: true,
            }),
          ]
        : [],
      async job() {
        const input = options.has('sendInput') ? await spoolAll(standardInput()) : undefined;
        return commandJob({ command: () => (line ? [line] : []), input: input && (() => input.read()) });
      },
    };
  },
});
