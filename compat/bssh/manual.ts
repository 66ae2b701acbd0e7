import { type Manual, SIGNAL_ENVIRONMENT, TRANSPORT_ENVIRONMENT } from '../../src/cli/manual.js';
import type { OptionTable } from '../../src/cli/options.js';
import { EXIT_STATUS } from './exit-code.js';
import { KEYS } from './keymap.js';
import { COPY_OPTIONS, OPTIONS, SHELL_OPTIONS } from './options.js';
import { SPECIAL_HELP } from './special-commands.js';

const subcommand = (
  name: string,
  summary: string,
  operands: string,
  options: OptionTable,
  ...description: string[]
): Manual => ({
  name,
  summary,
  usage: [operands],
  description,
  options,
  examples: [],
  exitStatus: [],
  seeAlso: [],
});

export const MANUAL: Manual = {
  name: 'bssh',
  summary: 'run a command on a cluster, or log in to one host',
  usage: [
    '[options] -H HOSTS | -C CLUSTER [--] COMMAND...',
    '[options] -H HOSTS | -C CLUSTER SUBCOMMAND ...',
    '[options] [user@]host[:port] [COMMAND...]',
  ],
  description: [
    'With `-H` or `-C`, runs a command on many hosts. With one destination in their place, it runs your `ssh`, and takes forwards as that does.',
    'Into a pipe it prints `✓` or `✗` for each host, its output, and a summary. On a terminal it first shows the run on the full screen, unless `CI` is set. The command gets no input; with `-t` or `-S`, one that reads its terminal waits until the timeout.',
    "Flags go before the command, or after a command that is one quoted word with a space in it. In a Backend.AI session, a command needs no `-H` or `-C`: it runs on the session's nodes, on port 2200.",
    ...KEYS.map(([keys, effect]) => `\`${keys}\`: ${effect}.`),
  ],
  options: OPTIONS,
  isOnePage: true,
  subcommands: [
    subcommand(
      'list',
      'list the clusters of the configuration file',
      '',
      {},
      'Prints each cluster with its hosts, and contacts none.',
    ),
    subcommand(
      'ping',
      'log in to each host',
      '',
      {},
      'Shows for each host whether the login works, or why not.',
    ),
    subcommand(
      'upload',
      'copy files to the hosts',
      '[-r] SOURCE DESTINATION',
      COPY_OPTIONS,
      'SOURCE may be a pattern, in quotes. A DESTINATION that ends in a slash is a directory, and is made if it is missing.',
    ),
    subcommand(
      'download',
      'copy files from the hosts',
      '[-r] SOURCE DIRECTORY',
      COPY_OPTIONS,
      'SOURCE may be a pattern, in quotes. Each file is saved as `DIRECTORY/HOST_NAME`.',
    ),
    subcommand(
      'interactive',
      'type into a shell on every host',
      '[options]',
      SHELL_OPTIONS,
      'Opens a lasting shell on every host. `exit` leaves. The control commands of `fansh-shell`(1) work too.',
      ...SPECIAL_HELP.map(([name, effect]) => `\`!${name}\`: ${effect}.`),
      'The section `interactive` of the configuration file, or of a cluster, may set `default_mode`, `prompt_format`, `history_file`, `show_timestamps`, `work_dir`, `broadcast_prefix` and `node_switch_prefix`.',
    ),
  ],
  environment: [
    ['BSSH_PDSH_COMPAT', 'With `1` or `true`, as `--pdsh-compat`.'],
    ['BSSH_SUDO_PASSWORD', 'The password for `-S`, in place of asking.'],
    ['BSSH_MAX_JUMP_HOSTS', 'Lowers the limit of 10 jump hosts in a chain. It cannot raise it.'],
    ['BSSH_TUI_LOG_MAX_ENTRIES', 'Has no meaning here: the log of the view has a fixed bound.'],
    ['BACKENDAI_CLUSTER_HOSTS', 'The nodes of a Backend.AI session. `-C bai_auto` names them too.'],
    [
      'BACKENDAI_CLUSTER_HOST, BACKENDAI_CLUSTER_ROLE',
      'This node is the main rank, unless its role is not `main`.',
    ],
    ...TRANSPORT_ENVIRONMENT,
    ...SIGNAL_ENVIRONMENT,
  ],
  files: [
    [
      './config.yaml',
      'The configuration file, unless `--config` names one. It is read only if no other user can change it.',
    ],
    [
      '~/.config/bssh/config.yaml',
      'Read otherwise; `XDG_CONFIG_HOME` moves it. It has `defaults` and `clusters`, as the inventory of `fansh`(1) does. With one destination, no file is read.',
    ],
  ],
  examples: [
    ['Run on a cluster, and fail if any host does', "bssh -C production --require-all-success 'df -h'"],
    ['Follow the logs of three hosts', "bssh -H 'web[1-3]' --stream 'tail -f /var/log/syslog'"],
    ['Reach a database through a host', 'bssh -L 5432:localhost:5432 admin@db1'],
  ],
  exitStatus: EXIT_STATUS,
  seeAlso: ['fansh', 'pdsh', 'ssh', 'bssh-server'],
};
