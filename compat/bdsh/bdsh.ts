import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from '../../src/cli/command.js';
import type { Console } from '../../src/cli/console.js';
import { type Manual, SIGNAL_ENVIRONMENT, TRANSPORT_ENVIRONMENT } from '../../src/cli/manual.js';
import { type OptionTable, oneOf, type ParsedOptions } from '../../src/cli/options.js';
import { NEVER_SIGNALS } from '../../src/executor/stop.js';
import { ALL_SUCCEEDED } from '../../src/fansh/shared/exit-code.js';
import { present } from '../../src/fansh/shared/present.js';
import { INTERRUPTED, parseNaming } from '../../src/fansh/shared/subcommand.js';
import { watchRun } from '../../src/fansh/shared/watch-run.js';
import { Fleet } from '../../src/fleet/fleet.js';
import { memberOfNode } from '../../src/fleet/nodes.js';
import { fold } from '../../src/hosts/fold.js';
import { RunDirectory } from '../../src/output/run-directory.js';
import { UsageError } from '../../src/support/errors.js';
import { printableLine } from '../../src/support/printable.js';
import { inTemporaryPlace } from '../../src/support/temporary-directory.js';
import { KEYS, type KeyHelp } from '../../src/tui/live/keys.js';
import type { Keymap } from '../../src/tui/live/navigator.js';
import { SSH_REMEDIES } from '../../src/views/causes.js';
import { ABOUT_OPTIONS, plainCommand } from '../plain-command.js';
import { selectHosts } from './hosts.js';
import { hostsWithLogs, LAYOUT, openLogs } from './log-directory.js';

const OPTIONS = {
  directory: {
    short: 'o',
    long: 'output-dir',
    value: 'DIR',
    help: "write each host's output to DIR/HOST/out.log",
    detail: 'A directory that you name is never removed.',
    complete: 'directory',
  },
  keep: { short: 'k', long: 'keep', help: 'keep the temporary output directory, and print its name' },
  noWatch: { long: 'no-watch', help: 'show no view; print the output when all hosts have ended' },
  watch: {
    long: 'watch',
    value: 'DIR',
    help: 'show an output directory, and run nothing',
    complete: 'directory',
  },
  ...ABOUT_OPTIONS,
} as const satisfies OptionTable;

const HELP: KeyHelp = [
  ...KEYS.map(([keys, effect]) => [keys === 'f' ? 't' : keys, effect] as const),
  ['K', 'keep the output directory, or not'],
];

const manual: Manual = {
  name: 'bdsh',
  summary: 'run a command on many hosts, and show where their output differs',
  usage: ['[options] SOURCE [:TAGS] -- COMMAND...', '--watch DIR'],
  description: [
    'Runs a command on all hosts at once. On a terminal it shows the lines that they share once, and a marker wherever they differ. With no terminal it prints equal output once, and a summary.',
    'SOURCE is `host1,host2`, `@FILE` or `@"COMMAND"`. `@X` is a file if one exists. Otherwise it is a command, but only if it holds a space or names a program on the PATH.',
    'A line of hosts may end in tags, as in `web1 :web :prod`. `:web:prod` selects the hosts with both tags, and `:web,:db` those with either.',
    'The command gets no terminal and no input. tmux is not needed.',
    ...HELP.map(([keys, effect]) => `\`${keys}\`: ${effect}.`),
  ],
  options: OPTIONS,
  environment: [...TRANSPORT_ENVIRONMENT, ...SIGNAL_ENVIRONMENT],
  examples: [
    ['Compare three hosts', 'bdsh host1,host2,host3 -- uname -a'],
    ['Keep the output of tagged hosts', 'bdsh -o out @hosts.txt :prod -- systemctl status nginx'],
  ],
  exitStatus: [
    ['0', 'Every host succeeded.'],
    ['1', 'Some host did not, or the hosts could not be read.'],
    ['2', 'The command line is wrong.'],
    ['130', 'You left while hosts were running.'],
  ],
  seeAlso: ['fansh-run', 'fansh-watch', 'ssh'],
};

/** `toggleKeeping` is left out where the directory is the user's. It returns whether it is now kept. */
function keymapOf(toggleKeeping?: () => boolean): Keymap {
  return {
    help: HELP,
    translate(key, navigator) {
      if (key !== 'K') return key === 't' ? 'f' : key;
      navigator.message = `The output will be ${(toggleKeeping?.() ?? true) ? 'kept' : 'removed'}.`;
      return undefined;
    },
  };
}

async function main(options: ParsedOptions<keyof typeof OPTIONS>, io: Console): Promise<number> {
  const watched = options.last('watch');
  if (watched === undefined) return runOnHosts(options, io);
  for (const other of ['directory', 'noWatch'] as const) oneOf(options, 'watch', other);
  if (options.operands.length > 0) throw new UsageError('--watch takes no hosts and no command');
  return watchRun(openLogs(watched), io, { keymap: keymapOf(), remedies: SSH_REMEDIES });
}

async function runOnHosts(options: ParsedOptions<keyof typeof OPTIONS>, io: Console): Promise<number> {
  const { operands, fence } = options;
  const title = operands.slice(fence).join(' ');
  if (!title.trim()) throw new UsageError('say what to run, after --');
  const named = options.last('directory');
  if (named === '') throw new UsageError('-o needs the name of a directory');
  const onWarning = (message: string): void => io.warn(message);
  const nodes = await selectHosts(operands.slice(0, fence), onWarning);
  const fleet = new Fleet(
    nodes.map((node) => memberOfNode(node, {})),
    { parallel: nodes.length, signalsOn: NEVER_SIGNALS, onWarning },
  );
  const { signal } = io.cancellation;
  const path = named ?? inTemporaryPlace((parent) => mkdtempSync(join(parent, 'bdsh-')));
  let isKept = named !== undefined || options.has('keep');
  process.once('exit', () => {
    if (!isKept) rmSync(path, { recursive: true, force: true });
  });
  const toggleKeeping = (): boolean => {
    isKept = !isKept;
    return isKept;
  };
  try {
    const names = nodes.map(({ name }) => name);
    const directory = new RunDirectory(path, title, names, LAYOUT);
    const stale = hostsWithLogs(path);
    if (stale.length > 0)
      io.warn(`${path} also has the logs of an earlier run, for ${printableLine(fold(stale))}`);
    const view = options.has('noWatch') ? 'gather' : 'live';
    const keymap = keymapOf(named === undefined ? toggleKeeping : undefined);
    const results = await present(
      { view, names, title, io, keymap, remedies: SSH_REMEDIES },
      async (sinks) => {
        const statuses = await fleet.run(title, { signal, sinks: [directory, ...sinks] });
        directory.finish(statuses);
        return statuses;
      },
    );
    if (directory.problem) io.warn(directory.problem);
    if (isKept && named === undefined) io.warn(`the output is kept in ${path}`);
    return signal.aborted ? INTERRUPTED : ALL_SUCCEEDED(results) || Number(Boolean(directory.problem));
  } finally {
    await fleet.close();
  }
}

export const command: Command = plainCommand(
  manual,
  (argv) => parseNaming(OPTIONS, argv, { optionsAfter: Infinity }, {}),
  main,
);
