import type { Option, OptionTable, ParsedOptions } from '../../src/cli/options.js';
import { UsageError } from '../../src/support/errors.js';
import { ABOUT_OPTIONS } from '../plain-command.js';

const forward = (short: string, long: string, value: string, help: string): Option => ({
  short,
  long,
  value,
  help,
  detail: 'Repeatable. Only with one destination.',
});

export const HOST_OPTIONS = {
  hosts: {
    short: 'H',
    long: 'hosts',
    value: 'HOSTS',
    help: 'act on these hosts: [user@]host[:port] with ranges, or ^FILE',
    detail: "Repeatable. They get the `defaults` of the configuration file, and no cluster's settings.",
    complete: 'host',
  },
  cluster: {
    short: 'C',
    long: 'cluster',
    value: 'NAME',
    help: 'act on this cluster of the configuration file',
  },
  config: { long: 'config', value: 'FILE', help: 'read this configuration file', complete: 'file' },
  filter: {
    short: 'f',
    long: 'filter',
    value: 'PATTERN',
    help: 'keep only these hosts: names, ranges or globs',
    detail: 'A name must match whole. `web[12]` means web1 and web2, unless there is a web12.',
  },
  exclude: { long: 'exclude', value: 'PATTERN', help: 'then leave these hosts out' },
} as const satisfies OptionTable;

export const LOGIN_OPTIONS = {
  identity: {
    short: 'i',
    long: 'identity',
    value: 'FILE',
    help: 'log in with this key',
    detail: 'On a terminal, you are asked once for its passphrase, if it has one and is not in the agent.',
    complete: 'file',
  },
  user: { short: 'l', long: 'login', value: 'USER', help: 'log in as USER', complete: 'user' },
  port: { short: 'p', long: 'port', value: 'PORT', help: 'connect to PORT' },
  sshOption: { short: 'o', long: 'option', value: 'NAME=VALUE', help: 'set an option of ssh_config' },
  sshConfig: {
    short: 'F',
    long: 'ssh-config',
    value: 'FILE',
    help: "read this in place of ssh's configuration",
    complete: 'file',
  },
  jump: {
    short: 'J',
    long: 'jump-host',
    value: 'HOSTS',
    help: 'go through these jump hosts',
    complete: 'host',
  },
  four: { short: '4', long: 'ipv4', help: 'use only IPv4' },
  six: { short: '6', long: 'ipv6', help: 'use only IPv6' },
  noX11: { short: 'x', long: 'no-x11', help: 'do not forward X11' },
  agent: {
    short: 'A',
    long: 'use-agent',
    help: "log in with the agent's keys",
    detail:
      'It changes nothing, since they are always tried. Unlike `ssh -A`, it does not forward the agent.',
  },
  password: { short: 'P', long: 'password', help: 'ask once for a password' },
  hostKeys: {
    long: 'strict-host-key-checking',
    value: 'MODE',
    help: 'yes, no or accept-new',
    detail: "Without it, a new host's key is accepted, unless ssh's configuration is stricter.",
    complete: ['yes', 'no', 'accept-new'],
  },
  connectTimeout: {
    long: 'connect-timeout',
    value: 'SECONDS',
    help: 'limit the time to connect (default 30)',
  },
  aliveInterval: {
    long: 'server-alive-interval',
    value: 'SECONDS',
    help: 'send a keepalive after this much silence',
  },
  aliveCount: { long: 'server-alive-count-max', value: 'N', help: 'give up after N unanswered keepalives' },
  quiet: { short: 'q', long: 'quiet', help: 'leave out the summary, and the messages that are not errors' },
  verbose: {
    short: 'v',
    long: 'verbose',
    help: "name each host's transport; with one destination, as ssh -v",
  },
} as const satisfies OptionTable;

/** For all that runs on the hosts and ends. */
export const RUN_OPTIONS = {
  parallel: { long: 'parallel', value: 'N', help: 'work on N hosts at once (default 10)' },
  timeout: {
    long: 'timeout',
    value: 'SECONDS',
    help: "limit each host's command; 0 for no limit (default 300)",
    detail: 'A copy, and a command on one destination, have a limit only if this is given.',
  },
  failFast: {
    short: 'k',
    long: 'fail-fast',
    help: 'at the first failure, cancel the other hosts',
    detail: 'The exit code is then that of `--check-all-nodes`, unless another is chosen.',
  },
  requireAll: { long: 'require-all-success', help: 'exit 0 if every host succeeded, and else 1' },
  checkAll: { long: 'check-all-nodes', help: "exit with the main rank's status, or 1 if only others failed" },
  anyFailure: { long: 'any-failure', help: "exit with the largest of the hosts' statuses" },
  batch: {
    short: 'b',
    long: 'batch',
    help: 'let one Ctrl-C end the run',
    detail: 'Otherwise one Ctrl-C shows the state of the run, and a second within a second ends it.',
  },
} as const satisfies OptionTable;

export const COMMAND_OPTIONS = {
  stream: { long: 'stream', help: 'print lines as they come, each behind [host]' },
  noPrefix: { short: 'N', long: 'no-prefix', help: 'leave out that prefix; alone, it implies --stream' },
  outputDirectory: {
    long: 'output-dir',
    value: 'DIR',
    help: "save each host's output in DIR",
    detail:
      'The files are `HOST_STAMP.stdout`, `.stderr`, `.empty` for no output, `.error` for a host with no exit status, and `summary_STAMP.txt`. No file is ever overwritten.',
    complete: 'directory',
  },
  sudoPassword: {
    short: 'S',
    long: 'sudo-password',
    help: 'ask once for a password, and give it to each sudo in the command',
    detail:
      'The command gets a terminal. Where sudo refuses the password, the host fails before the command runs.',
  },
  terminal: { short: 't', long: 'tty', help: 'give the command a terminal' },
  noTerminal: { short: 'T', long: 'no-tty', help: 'give it none' },
} as const satisfies OptionTable;

export const FORWARD_OPTIONS = {
  local: forward('L', 'local-forward', '[ADDRESS:]PORT:HOST:PORT', 'forward a local port'),
  remote: forward('R', 'remote-forward', '[ADDRESS:]PORT:HOST:PORT', 'forward a remote port'),
  dynamic: forward(
    'D',
    'dynamic-forward',
    '[ADDRESS:]PORT[/4|/5]',
    'open a proxy that speaks both SOCKS 4 and 5',
  ),
} as const satisfies OptionTable;

export const OPTIONS = {
  ...HOST_OPTIONS,
  ...RUN_OPTIONS,
  ...COMMAND_OPTIONS,
  ...LOGIN_OPTIONS,
  ...FORWARD_OPTIONS,
  query: { short: 'Q', long: 'query', value: 'WHAT', help: 'list algorithms, as ssh -Q does' },
  pdsh: {
    long: 'pdsh-compat',
    help: "take the options of pdsh(1); the exit code stays bssh's, and -q lists the hosts",
  },
  ...ABOUT_OPTIONS,
} as const satisfies OptionTable;

export const COPY_OPTIONS = {
  recursive: { short: 'r', long: 'recursive', help: 'copy directories too' },
} as const satisfies OptionTable;

export const SHELL_OPTIONS = {
  singleNode: { long: 'single-node', help: 'ask which host to use, and open only that one' },
  multiplex: { long: 'multiplex', help: 'send each line to all hosts (the default)' },
  promptFormat: {
    long: 'prompt-format',
    value: 'FORMAT',
    help: 'the prompt, with {node}, {user}, {host} and {pwd}',
  },
  historyFile: {
    long: 'history-file',
    value: 'FILE',
    help: 'keep the typed lines here (default ~/.bssh_history)',
    complete: 'file',
  },
  workDirectory: { long: 'work-dir', value: 'DIR', help: 'start in this remote directory' },
} as const satisfies OptionTable;

export type OptionName = keyof typeof OPTIONS | keyof typeof COPY_OPTIONS | keyof typeof SHELL_OPTIONS;
export type Flags = ParsedOptions<OptionName>;

/** Refuses every flag that is not in one of these tables, so that none is dropped. */
export function allowOnly(flags: Flags, why: string, ...tables: Partial<OptionTable<OptionName>>[]): void {
  const other = flags.given.find(({ name }) => !tables.some((table) => name in table));
  if (other) throw new UsageError(`${other.source} ${why}`);
}
