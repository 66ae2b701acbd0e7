import type { Command } from '../../src/cli/command.js';
import type { Console } from '../../src/cli/console.js';
import { type Manual, TRANSPORT_ENVIRONMENT } from '../../src/cli/manual.js';
import type { OptionTable, ParsedOptions } from '../../src/cli/options.js';
import { askSecret, readPasswordFile } from '../../src/cli/prompt.js';
import { NEVER_SIGNALS } from '../../src/executor/stop.js';
import { INTERRUPTED, parseNaming } from '../../src/fansh/shared/subcommand.js';
import { Fleet } from '../../src/fleet/fleet.js';
import { memberOfNode } from '../../src/fleet/nodes.js';
import { readInventory } from '../../src/inventory/inventory.js';
import { distinctHosts, type Node } from '../../src/inventory/node.js';
import { TargetReader } from '../../src/inventory/targets.js';
import { UsageError } from '../../src/support/errors.js';
import type { Standing } from '../../src/tui/shell/cluster-shell.js';
import { CONTROL_HELP } from '../../src/tui/shell/control-help.js';
import { runShell } from '../../src/tui/shell/run-shell.js';
import { SSH_REMEDIES } from '../../src/views/causes.js';
import { ABOUT_OPTIONS, plainCommand } from '../plain-command.js';
import { templateConnector } from './ssh-template.js';

const OPTIONS = {
  hostsFile: {
    long: 'hosts-file',
    value: 'FILE',
    help: 'read hosts from FILE',
    detail: 'Repeatable.',
    complete: 'file',
  },
  command: { long: 'command', value: 'CMD', help: 'run CMD on every host, and leave' },
  ssh: {
    long: 'ssh',
    value: 'TEMPLATE',
    help: "open each host's shell with this local command",
    detail:
      '`%(host)s` stands for `[user@]host`, and `%(port)s` for `-p PORT` or nothing. With neither, the host is added at the end. The command runs on a terminal of its own, made by `script`(1), and must lead to a shell of the Bourne family.',
  },
  user: { long: 'user', value: 'USER', help: 'log in as USER', complete: 'user' },
  noColour: { long: 'no-color', help: 'use no colour' },
  passwordFile: {
    long: 'password-file',
    value: 'FILE',
    help: 'log in with the password on the first line of FILE; with -, ask for it',
    complete: 'file',
  },
  logFile: { long: 'log-file', value: 'FILE', help: 'append all input and output to FILE', complete: 'file' },
  abortErrors: { long: 'abort-errors', help: "leave if any host's shell does not start" },
  debug: { long: 'debug', help: 'show all that is sent and received' },
  ...ABOUT_OPTIONS,
} as const satisfies OptionTable;

const SYMBOLS: Readonly<Record<Standing, string>> = {
  idle: '●',
  running: '◉',
  connecting: '◌',
  dead: '✕',
  disabled: '○',
};

const manual: Manual = {
  name: 'mash',
  summary: 'type into a shell on many hosts at once',
  usage: ['[options] HOST...'],
  description: [
    'Opens a shell on every host, and sends each line that you type to all of them. A HOST is `[user@]host[:port]`, and may hold ranges such as `web<1-10>`.',
    'With `--command`, or with lines from a pipe, it needs no terminal, and leaves when the last line has ended on every host.',
    `The prompt counts the hosts that are ${Object.entries(SYMBOLS)
      .map(([standing, symbol]) => `${standing} (${symbol})`)
      .join(
        ', ',
      )}. \`!command\` runs on this machine. A GLOB matches a host's name or its last line of output.`,
    ...Object.entries(CONTROL_HELP).map(
      ([name, [operands, effect]]) => `\`:${name}\`${operands && ` ${operands}`}: ${effect}.`,
    ),
    '`:export_vars` also sets `MASH_RANK`, `MASH_NAME` and `MASH_NR_SHELLS`.',
  ],
  options: OPTIONS,
  environment: TRANSPORT_ENVIRONMENT,
  examples: [
    ['Work on ten hosts', "mash 'web<1-10>'"],
    ['Run one command', "mash --command uptime 'db<01-03>' 'cache<1-5>'"],
  ],
  exitStatus: [
    ['0', 'You left, or every line succeeded on every host.'],
    ['1', 'With no terminal: a command failed, or a host was lost. Or `--abort-errors` ended the session.'],
    ['2', 'The command line is wrong.'],
    ['130', 'Ctrl-C, with no terminal.'],
  ],
  seeAlso: ['fansh-shell', 'ssh'],
};

async function main(options: ParsedOptions<keyof typeof OPTIONS>, io: Console): Promise<number> {
  if (options.has('noColour')) process.env.NO_COLOR = '1';
  const warn = (message: string): void => io.warn(message);
  const reader = new TargetReader(readInventory(undefined, warn), warn);
  const user = options.last('user');
  const template = options.last('ssh');
  const passwordFile = options.last('passwordFile');
  const listed = options.all('hostsFile').map((path) => reader.fromFile(path));
  const nodes = distinctHosts([...options.operands.map((each) => reader.read(each)), ...listed].flat(), user);
  if (nodes.length === 0) throw new UsageError('say which hosts');
  if (reader.readStandardInput && !options.has('command'))
    throw new UsageError('^- and the shell both need standard input');
  const password =
    passwordFile === '-' ? await askSecret('Password: ') : passwordFile && readPasswordFile(passwordFile, io);
  const openFleet = (some: readonly Node[]): Fleet => {
    const members = some.map((node) => memberOfNode(node, { user }));
    const connector = template === undefined ? undefined : templateConnector(template, members, password);
    return new Fleet(members, {
      parallel: some.length,
      password,
      connector,
      signalsOn: NEVER_SIGNALS,
      onWarning: warn,
    });
  };
  const failed = await runShell(
    {
      nodes,
      openFleet,
      readTargets: (targets) => reader.read(targets),
      firstLine: () => undefined,
      script: options.last('command'),
      logFile: options.last('logFile'),
      abortOnErrors: false,
      needsAllHosts: options.has('abortErrors'),
      debugs: options.has('debug'),
      remedies: { ...SSH_REMEDIES, password: '--password-file' },
      prompt: (cluster) =>
        `mash [${cluster.counts((standing, count) => `${SYMBOLS[standing]} ${count}`).join(' ')}] ❯❯❯ `,
    },
    io,
  );
  return io.cancellation.signal.aborted ? INTERRUPTED : Number(failed);
}

export const command: Command = plainCommand(
  manual,
  (argv) => parseNaming(OPTIONS, argv, { optionsAfter: Infinity }, {}),
  main,
);
