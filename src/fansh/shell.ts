import type { Console } from '../cli/console.js';
import { fieldsOf } from '../inventory/document.js';
import type { Inventory } from '../inventory/inventory.js';
import type { Node } from '../inventory/node.js';
import { InputError, UsageError } from '../support/errors.js';
import { printableLine } from '../support/printable.js';
import { CONTROL_HELP } from '../tui/shell/control-help.js';
import { changeDirectory } from '../tui/shell/settings.js';
import { LOGIN_OPTIONS, openFleet, readPassword, UNTIMED } from './shared/login.js';
import { SELECTION_OPTIONS, selectOnlyHosts } from './shared/selection.js';
import { INTERRUPTED, type Subcommand, subcommand } from './shared/subcommand.js';

export const shell: Subcommand = subcommand({
  name: 'shell',
  summary: 'type into a lasting shell on every host',
  usage: ['[options] TARGETS'],
  description: [
    'Opens a lasting shell on every host, so that `cd` and variables persist. Each line goes to all enabled hosts, and their output comes back labelled. `:help` lists the control commands.',
    'Ctrl-C interrupts the remote commands, and Ctrl-D leaves. While some hosts ask a question, the prompt names them, and a line goes only to them. `!command` runs on this machine.',
    'Lines from a pipe run in order: each ends on all hosts before the next starts. Nobody can answer questions then, so a line that is a whole POSIX command gets no input.',
    ...Object.entries(CONTROL_HELP).map(
      ([name, [operands, effect]]) => `\`:${name}\`${operands && ` ${operands}`}: ${effect}.`,
    ),
    "A GLOB matches a host's name or its last line of output.",
  ],
  files: [
    ['~/.local/state/fansh/history', 'The lines typed while no host was running. `XDG_STATE_HOME` moves it.'],
  ],
  examples: [
    ['Work on a cluster', 'fansh shell @web --work-dir /srv/app'],
    ['Run steps in order, and stop at the first failure', 'fansh shell --abort-errors @web < steps.txt'],
  ],
  exitStatus: [
    ['0', 'You left, or every line from a pipe succeeded on every host.'],
    ['1', 'From a pipe, or with `--abort-errors`: a command failed or a host was lost.'],
    ['2', 'The command line, the targets or the inventory are wrong.'],
    ['130', 'Ctrl-C, while reading from a pipe.'],
  ],
  options: {
    logFile: {
      long: 'log-file',
      value: 'FILE',
      help: 'append all input and output to FILE',
      complete: 'file',
    },
    workDirectory: {
      long: 'work-dir',
      value: 'DIR',
      help: 'start in this remote directory; a host without it is not used',
    },
    abortOnErrors: { long: 'abort-errors', help: 'leave when a host cannot be used or a command fails' },
    ...SELECTION_OPTIONS,
    ...LOGIN_OPTIONS,
    parallel: { help: '', hidden: true },
  },
  async main(options, io) {
    const { nodes, reader } = await selectOnlyHosts(options, io);
    if (reader.readStandardInput) throw new UsageError('^- and the shell both need standard input');
    if (nodes.length === 0) throw new InputError('no host is selected');
    const password = await readPassword(options, io);
    const workDirectoryOf = readInteractive(reader.inventory, nodes, io);
    const { runShell } = await import('../tui/shell/run-shell.js');
    const settings = {
      nodes,
      readTargets: (targets: string) => reader.read(targets),
      openFleet(some: readonly Node[]) {
        const fleet = openFleet(some, options, io, { ...UNTIMED, password, parallel: some.length });
        fleet.need('shell');
        return fleet;
      },
      firstLine: (node: Node) => changeDirectory(options.last('workDirectory') ?? workDirectoryOf(node)),
      logFile: options.last('logFile'),
      abortOnErrors: options.has('abortOnErrors'),
    };
    const failed = await runShell(settings, io);
    return io.cancellation.signal.aborted ? INTERRUPTED : Number(failed);
  },
});

/** Of bssh's `interactive` keys, `work_dir` is honoured. The others would change how a shell looks or whom it obeys. */
function readInteractive(
  { interactive }: Inventory,
  nodes: readonly Node[],
  io: Console,
): (node: Node) => string | undefined {
  for (const cluster of new Set(['', ...nodes.map((node) => node.cluster ?? '')])) {
    for (const [key, entry] of fieldsOf(interactive.get(cluster)))
      if (key !== 'work_dir' && !(key === 'default_mode' && entry.text === 'multiplex'))
        io.warn(`${printableLine(entry.where)}: fansh shell has no such setting, and ignores it`);
  }
  const directoryIn = (cluster = ''): string | undefined =>
    fieldsOf(interactive.get(cluster)).get('work_dir')?.text;
  return ({ cluster }) => directoryIn(cluster) ?? directoryIn();
}
