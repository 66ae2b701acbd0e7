import type { Entry } from '../../src/cli/manual.js';
import type { Options, OptionTable } from '../../src/cli/options.js';

export const FAMILY_OPTIONS = {
  help: { short: 'h', help: 'print this summary and quit' },
  version: { short: 'V', help: 'print the version and quit' },
  query: { short: 'q', help: 'print the settings and the target hosts, and quit' },
  queryExpanded: { short: 'Q', help: 'as -q, with every host written out' },
  batch: { short: 'b', help: 'batch mode: one ^C aborts' },
  debug: { short: 'd', help: 'report transports, timings and a fuller ^C status' },
  user: { short: 'l', value: 'user', help: 'log in as user', complete: 'user' },
  connectTimeout: {
    short: 't',
    value: 'seconds',
    help: 'limit the time to connect (default 10)',
    variable: 'PDSH_CONNECT_TIMEOUT',
  },
  commandTimeout: {
    short: 'u',
    value: 'seconds',
    help: 'limit the time for each host (default: no limit)',
    variable: 'PDSH_COMMAND_TIMEOUT',
  },
  fanout: { short: 'f', value: 'n', help: 'work on n hosts at once (default 32)', variable: 'FANOUT' },
  targets: {
    short: 'w',
    value: 'host,host,...',
    help: 'target these hosts',
    detail:
      'Each item is `[type:][user@]hosts[:port]`, where hosts may hold ranges such as `n[01-16]`; `^file` to read a file; `-` to read standard input; or `/regex/` to keep only the hosts that match. A leading `-` on hosts, a file or a regex excludes instead. Repeatable.',
    complete: 'host',
  },
  exclude: {
    short: 'x',
    value: 'host,host,...',
    help: 'leave out these hosts',
    detail: 'It takes the forms of `-w`, and shell globs such as `gpu*`. Repeatable.',
    complete: 'host',
  },
  rcmd: {
    short: 'R',
    value: 'name',
    help: 'connect with this rcmd module (default ssh)',
    detail:
      '`rsh` and `mrsh` run those clients. `exec` runs the command on this machine, once for each host, with no shell.',
    variable: 'PDSH_RCMD_TYPE',
    complete: ['ssh', 'exec', 'rsh', 'mrsh', 'slurm'],
  },
  modules: {
    short: 'M',
    value: 'name,...',
    help: 'prefer these sources of host groups',
    detail:
      'Where sources share a flag, the first one named here gets it. Otherwise it goes to the first of genders, dshgroup, netgroup and machines that has the data.',
    variable: 'PDSH_MISC_MODULES',
    complete: ['genders', 'dshgroup', 'netgroup', 'machines', 'slurm', 'torque'],
  },
  noLabels: { short: 'N', help: 'leave out the host: label of each line' },
  keepDomain: { short: 'K', help: 'keep the domain in labels' },
  listModules: { short: 'L', help: 'list the modules that work here and quit' },
  group: {
    short: 'g',
    value: 'query,...',
    help: 'target hosts in dsh group or netgroup, or target nodes using genders query',
    detail:
      'A query combines `attr` and `attr=value` with `||`, `&&`, `--` (difference), `~` (complement) and parentheses. Beside `-w`, it selects from those hosts.',
  },
  excludeGroup: {
    short: 'X',
    value: 'query,...',
    help: 'exclude hosts in dsh group or netgroup, or exclude nodes using genders query',
  },
  gendersFile: { short: 'F', value: 'file', help: 'read this genders file', complete: 'file' },
  translate: {
    short: 'i',
    help: 'swap canonical and alternate genders names',
    detail: 'A node with an `altname` attribute is targeted by that name, unless this is given.',
  },
  all: { short: 'a', help: 'target all genders nodes but pdsh_all_skip, or all machines' },
  allGenders: { short: 'A', help: 'target all genders nodes' },
  jobs: { short: 'j', value: 'jobid,...', help: 'target the nodes of running Slurm jobs, or of "all"' },
  partitions: { short: 'P', value: 'partition,...', help: 'target the nodes of Slurm partitions' },
  features: { short: 'C', value: 'feature,...', help: 'keep only Slurm nodes with any of these features' },
} as const satisfies OptionTable;

export type FamilyOptions = Options<keyof typeof FAMILY_OPTIONS>;

/** The comma-separated items of every use of an option. */
export function items(options: FamilyOptions, name: keyof typeof FAMILY_OPTIONS): string[] {
  return options.all(name).flatMap((value) => value.split(',').filter(Boolean));
}

export const FAMILY_ENVIRONMENT: readonly Entry[] = [
  [
    'WCOLL',
    'A host file to read when no option selects hosts. It holds hostlists, `#` comments and `#include FILE` lines.',
  ],
  [
    'PDSH_SSH_ARGS',
    'The arguments for ssh, in place of `-2 -a -x -l%u %h`. `%h` and `%u` are added if missing.',
  ],
  ['PDSH_SSH_ARGS_APPEND', 'More arguments for ssh, put before the others.'],
  ['PDSH_GENDERS_FILE', 'The genders file, unless `-F` names one.'],
  ['PDSH_GENDERS_DIR', 'Where a genders file named without a path is found, in place of `/etc`.'],
  ['DSHGROUP_PATH', 'Directories of dsh groups, separated by colons, in place of `/etc/dsh/group`.'],
  [
    'SLURM_JOBID, PBS_NODEFILE',
    'With no other selection, the nodes of this Slurm or Torque job are the targets.',
  ],
];

export const FAMILY_FILES: readonly Entry[] = [
  ['/etc/genders', 'Nodes and their attributes. `pdsh_rcmd_type=NAME` picks the rcmd module of a node.'],
  ['~/.dsh/group/, /etc/dsh/group/', 'A host file for each dsh group.'],
  ['/etc/machines', 'The hosts for `-a` when there is no genders file.'],
];
