import { type Options, type OptionTable, oneOf } from '../cli/options.js';
import { standardInput } from '../cli/standard-input.js';
import type { Fleet } from '../fleet/fleet.js';
import type { Host } from '../fleet/options.js';
import { AS_SHOWN, AS_TEXT, FOR_SHELL, templateFiller, UNFILLED } from '../fleet/template.js';
import { remoteScript, withoutScriptDirectory } from '../jobs/script.js';
import { RunDirectory } from '../output/run-directory.js';
import { spoolAll } from '../output/spool.js';
import { UsageError } from '../support/errors.js';
import { durationMs } from '../support/numbers.js';
import type { Input } from '../transport/connection.js';
import { plural } from '../views/style.js';
import { CAMPAIGN_OPTIONS, type PreparedRun, runCampaign } from './shared/campaign.js';
import { exitPolicy } from './shared/exit-code.js';
import { present, VIEW_OPTIONS, type View } from './shared/present.js';
import { RECOVERY_OPTIONS, readRecovery } from './shared/recovery-options.js';
import { select } from './shared/selection.js';
import { confirmSlips, refuseSshOption, warnOfUnreadInput } from './shared/slips.js';
import { type Subcommand, subcommand } from './shared/subcommand.js';
import { sudoPrefix } from './shared/sudo-options.js';
import { TEMPLATE } from './shared/template-option.js';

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
  ...TEMPLATE,
  ...RECOVERY_OPTIONS,
  exit: {
    long: 'exit',
    value: 'first|largest',
    help: "exit with the first host's code, or the largest",
    detail:
      'An unreachable host counts as 255, a timeout as 124, a signal as 128 plus its number, and a host that was cancelled or skipped as 1.',
    complete: ['first', 'largest'],
  },
  keep: {
    long: 'keep',
    value: 'TIME',
    help: 'keep the logins for later runs, until they have been idle for TIME',
    detail:
      "Each is one of ssh's control masters, with its socket in a private directory. Every `fansh` command uses them, and `fansh disconnect` ends them.",
  },
  ...CAMPAIGN_OPTIONS,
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
    [
      'Restart a cluster, and stop if a host does not come back',
      "fansh run --sudo --batch 1,10% --max-failures 0 --reboots --check 'systemctl is-system-running' @web reboot",
    ],
    ['Look closer at the hosts that differed', 'fansh run @last:odd uptime'],
    ['Try again where it did not succeed', 'fansh run ^todo --sudo ./deploy'],
  ],
  options: OPTIONS,
  takesCommand: true,
  async main(options, io) {
    const view: View =
      oneOf(options, 'diff', 'stream', 'oneline', 'json', 'live') ??
      (options.has('noLabels') ? 'stream' : 'gather');
    if (options.has('noLabels') && view !== 'stream') throw new UsageError('-N goes only with --stream');
    // A terminal would echo the input, change its bytes and never pass on its end.
    for (const input of ['script', 'stdin'] as const) oneOf(options, 'pty', input);
    const policy = exitPolicy(options.last('exit'));
    const recovery = readRecovery(options, options.has('reboots'));
    const keepMs = durationMs(options.find('keep'));
    if (keepMs === 0) throw new UsageError('--keep needs a time above 0, such as 10m');
    const settings = keepMs ? { keptMasters: Math.ceil(keepMs / 1000) } : {};
    const selection = await select(options, io, () => !options.has('script'));
    const { reader, rest: words } = selection;
    if (!words.join('').trim() && !options.has('script')) throw new UsageError('say what to run');
    if (options.has('stdin') && reader.readStandardInput)
      throw new UsageError('^- and --stdin both need standard input');
    if (!options.has('stdin') && !reader.readStandardInput) await warnOfUnreadInput(options, io);
    await refuseSshOption(options.last('outputDirectory'));
    await confirmSlips(options, OPTIONS, selection, io);
    const title = [options.last('script'), ...words].filter(Boolean).join(' ');
    const prepare = async (fleet: Fleet): Promise<PreparedRun> => {
      if (recovery) fleet.need('secondCommand', recovery.reboots ? '--reboots' : '--check');
      if (options.has('pty')) fleet.need('terminal');
      const { commandFor, checkFor, describe, readInput } = await prepareCommands(options, words, fleet);
      const names = fleet.members.map(({ name }) => name);
      const path = options.last('outputDirectory');
      const tidyErrors = options.has('script') ? withoutScriptDirectory : undefined;
      const onStall = (waiting: number, places: number): void =>
        io.warn(
          `${plural(waiting, 'host')} ${waiting === 1 ? 'waits' : 'wait'} until one of the ${places} under way has ended; --parallel ${waiting + places} would start them all`,
        );
      return {
        describe,
        recovery:
          recovery && ((host) => ({ ...recovery, check: checkFor && sudoPrefix(options) + checkFor(host) })),
        perform(call, ended) {
          const directory = path === undefined ? undefined : new RunDirectory(path, title, names);
          return present(
            { view, labelled: !options.has('noLabels'), names, title, tidyErrors, comparing: call.sinks, io },
            async (sinks) => {
              const statuses = await fleet.run(commandFor, {
                ...call,
                ...recovery,
                check: checkFor,
                readInput,
                pty: options.has('pty'),
                onStall: view === 'stream' ? onStall : undefined,
                sinks: directory ? [directory, ...sinks] : sinks,
              });
              directory?.finish(statuses);
              if (directory?.problem) io.warn(directory.problem);
              return ended(statuses, !directory?.problem);
            },
          );
        },
      };
    };
    return runCampaign({ selection, subcommand: 'run', title, settings, policy, prepare }, options, io);
  },
});

interface Commands {
  readonly commandFor: (host: Host) => string;
  readonly checkFor: ((host: Host) => string) | undefined;
  readonly describe: (host: Host) => string;
  readonly readInput: (() => Input) | undefined;
}

async function prepareCommands(options: RunFlags, words: readonly string[], fleet: Fleet): Promise<Commands> {
  const path = options.last('script');
  const check = options.last('check');
  // A shell reads the words as one line, so a quote may open in one and close in another.
  const texts = path === undefined ? [words.join(' ')] : words;
  const fill = options.has('template') ? await templateFiller(fleet, [...texts, check ?? '']) : UNFILLED;
  const wordsFor = (host: Host, quoting = FOR_SHELL): string[] =>
    texts.map((text) => fill(text, host, path === undefined ? quoting : AS_TEXT));
  const checkFor = check === undefined ? undefined : (host: Host): string => fill(check, host, FOR_SHELL);
  // A value that cannot be quoted must be found before the output directory is made.
  for (const host of options.has('template') ? fleet.hostsOf({}) : [])
    void [wordsFor(host), checkFor?.(host)];
  const spool = options.has('stdin') && !options.has('dryRun') ? await spoolAll(standardInput()) : undefined;
  const readInput = spool && (() => spool.read());
  const script = path === undefined ? undefined : remoteScript(path, readInput);
  const describe = (host: Host): string => [path, ...wordsFor(host, AS_SHOWN)].filter(Boolean).join(' ');
  return {
    describe,
    checkFor,
    commandFor: (host) => script?.command(wordsFor(host)) ?? wordsFor(host).join(' '),
    readInput: script?.input ?? readInput,
  };
}
