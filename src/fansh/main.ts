import type { Command } from '../cli/command.js';
import { completionScript, SHELLS } from '../cli/completions.js';
import { helpText } from '../cli/help.js';
import { type Manual, TRANSPORT_ENVIRONMENT } from '../cli/manual.js';
import { type OptionTable, parseOptions } from '../cli/options.js';
import { quoted, UsageError } from '../support/errors.js';
import { didYouMean } from '../support/nearest.js';
import { VERSION } from '../support/version.js';
import { book } from './book/main.js';
import { connect } from './connect.js';
import { copy, fetch } from './copy.js';
import { disconnect } from './disconnect.js';
import { history } from './history.js';
import { hosts } from './hosts.js';
import { ping } from './ping.js';
import { run } from './run.js';
import { completeWord } from './shared/complete-word.js';
import { EXIT_STATUS, HELP, type Subcommand, subcommand } from './shared/subcommand.js';
import { shell } from './shell.js';
import { watch } from './watch.js';

const completion: Subcommand = subcommand({
  name: 'completion',
  summary: 'print a completion script for bash, zsh or fish',
  usage: ['SHELL'],
  description: [
    'Prints the script that completes `fansh` in `bash`, `zsh` or `fish`. `make install` installs these for every command.',
  ],
  examples: [
    ['In ~/.bashrc', 'source <(fansh completion bash)'],
    ['For zsh, into a directory on its fpath', 'fansh completion zsh > ~/.zfunc/_fansh'],
  ],
  exitStatus: [
    ['0', 'The script was printed.'],
    ['2', 'The shell is not one of the three.'],
  ],
  options: { complete: { long: 'complete', value: 'KIND', help: '', hidden: true } },
  async main(options, io) {
    const { operands } = options;
    if (options.has('complete')) {
      await io.stdout.write(
        completeWord(options.last('complete') === 'tag', operands).map((word) => `${word}\n`),
      );
      return 0;
    }
    const shell = SHELLS.find((name) => name === operands.join());
    if (!shell) throw new UsageError(`name a shell: ${SHELLS.join(', ')}`);
    await io.stdout.write(completionScript(manual, shell));
    return 0;
  },
});

const SUBCOMMANDS: readonly Subcommand[] = [
  run,
  copy,
  fetch,
  ping,
  hosts,
  history,
  connect,
  disconnect,
  shell,
  watch,
  book,
  completion,
];

const OPTIONS = {
  version: { short: 'V', long: 'version', help: 'print the version' },
  ...HELP,
} as const satisfies OptionTable;

const manual: Manual = {
  name: 'fansh',
  summary: 'act on many hosts at once',
  usage: ['COMMAND [options] ...', 'COMMAND --help'],
  description: [
    'Acts on many hosts at once over SSH. TARGETS are joined by commas: hostlists such as `web[01-20]` or `root@db<1-3>:2222`; `@name` for a cluster of the inventory, or a group of Ansible, genders, dsh, massh or ClusterShell; `^file`; and `^-` for standard input. `a!b` is a without b, and `a&b` the hosts in both, from left to right.',
    'A bare `@` is the default cluster, `@last` the hosts of the last run, `@saved` the hosts of `fansh book`, and `@backendai` the containers of a Backend.AI session. A line of a host file may end in tags, as in `web1 :web :prod`. `^list:file`, `^table:file` and `^pssh:file` state the format of a file. A host that is named twice is taken once.',
  ],
  options: OPTIONS,
  subcommands: SUBCOMMANDS.map((each) => each.manual),
  environment: [
    ...TRANSPORT_ENVIRONMENT,
    ['NO_COLOR', 'Turns colour off.'],
    ['FANSH_CONFIG', 'The inventory, unless `--config` names one.'],
    ['XDG_CONFIG_HOME', 'Where the inventory is, in place of `~/.config`.'],
    ['XDG_STATE_HOME', 'Where the record of runs is, in place of `~/.local/state`.'],
  ],
  files: [
    [
      '~/.config/fansh/config.yaml',
      'The inventory: `defaults`, `default_cluster`, `confirm_above`, `history`, `inventory` for Ansible sources, and `clusters.NAME.nodes`. A node, a cluster and the defaults may each set `user`, `port`, `ssh_key`, `parallel`, `max_failures`, `timeout`, `server_alive_interval`, `server_alive_count_max`, `jump_host` and `via`. A node and a cluster may have `tags` and `vars`.',
    ],
    ['~/.config/bssh/config.yaml', 'Read in its place if it is missing.'],
    ['/etc/fansh/config.yaml', "The site's inventory, read if you have neither."],
    ['~/.local/state/fansh/runs/', 'The record of runs. See `fansh-history`(1).'],
  ],
  examples: [
    ['Run a command', "fansh run 'web[01-20]' uptime"],
    ['Copy a file to a cluster', 'fansh copy @web nginx.conf /etc/nginx'],
  ],
  exitStatus: EXIT_STATUS,
  seeAlso: ['ssh', 'pssh', 'pdsh', 'massh'],
};

function chosen(name: string | undefined): Subcommand | undefined {
  return SUBCOMMANDS.find((each) => each.manual.name === name);
}

export const command: Command = {
  manual,
  async main(argv, io) {
    const [name, ...rest] = argv;
    const asked = chosen(name === 'help' ? rest[0] : name);
    if (asked) return asked.main(name === 'help' ? ['--help'] : rest, io);
    if (name === undefined) {
      await io.stderr.write(helpText(manual, io.name));
      return 2;
    }
    if (!['help', '-h', '--help', '-V', '--version'].includes(name)) {
      const names = SUBCOMMANDS.map((each) => each.manual.name);
      throw new UsageError(
        `${quoted(name)} is not a command${didYouMean(name, names) || `. One of these comes first: ${names.join(', ')}`}`,
      );
    }
    await io.stdout.write(
      parseOptions(OPTIONS, [name]).has('version') ? `fansh ${VERSION}\n` : helpText(manual, io.name),
    );
    return 0;
  },
  reportError(error, io) {
    io.warn(error.message);
    const name = chosen(process.argv[2])?.manual.name;
    if (error instanceof UsageError)
      void io.stderr.write(`See '${[io.name, name].filter(Boolean).join(' ')} --help'.\n`);
    return 2;
  },
};
