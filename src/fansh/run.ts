import { type Options, type OptionTable, oneOf, UsageError } from '../cli/options.js';
import { askSecret, hasTerminal, readLine } from '../cli/prompt.js';
import { standardInput } from '../cli/standard-input.js';
import { remoteScript } from '../jobs/script.js';
import type { Fleet } from '../library/fleet.js';
import type { Host, RunOptions } from '../library/options.js';
import { RunDirectory } from '../output/run-directory.js';
import { spoolAll } from '../output/spool.js';
import { shellQuote } from '../support/programs.js';
import type { Input } from '../transport/connection.js';
import { dryRun } from './dry-run.js';
import { exitPolicy } from './exit-code.js';
import { LOGIN_OPTIONS, openFleet, readPassword } from './login.js';
import { failureList, ROLLOUT_OPTIONS, readRollout } from './rollout.js';
import { SELECTION_OPTIONS, select } from './selection.js';
import { INTERRUPTED, type Subcommand, subcommand } from './subcommand.js';
import { TEMPLATE, templateFiller } from './template.js';
import { present, VIEW_OPTIONS, type View } from './views/present.js';

const OPTIONS = {
  ...VIEW_OPTIONS,
  outputDirectory: {
    short: 'o',
    long: 'output',
    value: 'DIR',
    help: "also save each host's output and status in DIR",
    complete: 'directory',
  },
  script: {
    long: 'script',
    value: 'FILE',
    help: 'copy FILE to each host, run it and remove it',
    detail: 'Operands after TARGETS are its arguments.',
    complete: 'file',
  },
  stdin: { long: 'stdin', help: 'send standard input to every host' },
  pty: { long: 'pty', help: 'give the command a terminal' },
  sudo: {
    long: 'sudo',
    help: 'run it as root, through sudo',
    detail:
      'The password is that of `--password` or `--password-file`, or else is asked for once. It is sent only when sudo itself prompts. With no terminal, it is read from standard input at that moment.',
  },
  ...TEMPLATE,
  exit: {
    long: 'exit',
    value: 'first|largest',
    help: "exit with the first host's code, or the largest",
    detail:
      'An unreachable host counts as 255, a timeout as 124, a signal as 128 plus its number, and a host that was cancelled or skipped as 1.',
    complete: ['first', 'largest'],
  },
  ...ROLLOUT_OPTIONS,
  ...SELECTION_OPTIONS,
  ...LOGIN_OPTIONS,
} as const satisfies OptionTable;

type RunFlags = Options<keyof typeof OPTIONS>;

export const run: Subcommand = subcommand({
  name: 'run',
  summary: 'run a command on many hosts',
  usage: ['[options] TARGETS [--] COMMAND...', '[options] --script FILE TARGETS [ARGUMENT...]'],
  description: [
    'Runs a command on many hosts. Output that is the same is printed once, under its hosts, and then a summary of what failed and why.',
    "The words of COMMAND are joined by spaces for the host's shell, as with `ssh`. Escape sequences from the hosts never reach your terminal.",
  ],
  examples: [
    ['See which host differs', "fansh run 'web[01-20]' openssl version"],
    [
      'Roll out with care',
      'fansh run --batch 1,10%,50% --max-failures 0 --failed-to todo @web --sudo ./deploy',
    ],
    ['Try again where it did not succeed', 'fansh run ^todo --sudo ./deploy'],
  ],
  options: OPTIONS,
  takesCommand: true,
  async main(options, io) {
    const view: View =
      oneOf(options, 'diff', 'stream', 'json', 'live') ?? (options.has('noLabels') ? 'stream' : 'gather');
    if (options.has('noLabels') && view !== 'stream') throw new UsageError('-N goes only with --stream');
    // A terminal would echo the input, change its bytes and never pass on its end.
    for (const input of ['script', 'stdin'] as const) oneOf(options, 'pty', input);
    const policy = exitPolicy(options.last('exit'));
    const selection = await select(options, io);
    const { nodes, reader, rest: words } = selection;
    if (!words.join('').trim() && !options.has('script')) throw new UsageError('say what to run');
    if (options.has('stdin') && reader.readStandardInput)
      throw new UsageError('^- and --stdin both need standard input');
    const rollout = readRollout(options, nodes.length);
    const saveFailures = failureList(options, selection, io);
    const password = options.has('dryRun') ? undefined : await readPassword(options);
    const fleet = openFleet(nodes, options, io, {
      password,
      timed: true,
      sshOptions: options.has('script') ? ['RequestTTY=no'] : [],
    });
    try {
      const { commandFor, describe, readInput } = await prepareWork(options, words, fleet);
      if (options.has('dryRun')) return await dryRun(fleet, rollout.batches, describe, view === 'json', io);
      const sudo = await sudoOptions(options, password);
      const names = nodes.map(({ name }) => name);
      const title = [options.last('script'), ...words].filter(Boolean).join(' ');
      const path = options.last('outputDirectory');
      const directory = path === undefined ? undefined : new RunDirectory(path, title, names);
      const results = await present({ view, labelled: !options.has('noLabels'), names, title, io }, (sinks) =>
        fleet.run(commandFor, {
          ...rollout,
          ...sudo,
          readInput,
          pty: options.has('pty'),
          sinks: directory ? [directory, ...sinks] : sinks,
          signal: io.cancellation.signal,
        }),
      );
      directory?.finish(results);
      if (directory?.problem) io.warn(directory.problem);
      const stored = saveFailures(results) && !directory?.problem;
      return io.cancellation.signal.aborted ? INTERRUPTED : policy(results) || Number(!stored);
    } finally {
      await fleet.close();
    }
  },
});

interface Work {
  readonly commandFor: (host: Host) => string;
  readonly describe: (host: Host) => string;
  readonly readInput: (() => Input) | undefined;
}

async function prepareWork(options: RunFlags, words: readonly string[], fleet: Fleet): Promise<Work> {
  const path = options.last('script');
  const fill = options.has('template')
    ? await templateFiller(fleet, words, path === undefined ? shellQuote : String)
    : (text: string) => text;
  const wordsFor = (host: Host): string[] => words.map((word) => fill(word, host));
  const spool = options.has('stdin') && !options.has('dryRun') ? await spoolAll(standardInput()) : undefined;
  const readInput = spool && (() => spool.read());
  const script = path === undefined ? undefined : remoteScript(path, readInput);
  const describe = (host: Host): string =>
    [options.has('sudo') && 'sudo', path, ...wordsFor(host)].filter(Boolean).join(' ');
  return {
    describe,
    commandFor: (host) => script?.command(wordsFor(host)) ?? wordsFor(host).join(' '),
    readInput: script?.input ?? readInput,
  };
}

async function sudoOptions(
  options: RunFlags,
  known: string | undefined,
): Promise<Pick<RunOptions, 'sudo' | 'askSudoPassword'>> {
  if (!options.has('sudo')) return {};
  const password = known ?? (hasTerminal() ? await askSecret('Password for sudo: ') : undefined);
  return password === undefined ? { sudo: true, askSudoPassword: readLine } : { sudo: { password } };
}
