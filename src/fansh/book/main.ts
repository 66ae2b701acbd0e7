import type { Command } from '../../cli/command.js';
import { completionScript, SHELLS } from '../../cli/completions.js';
import type { Console } from '../../cli/console.js';
import { helpText } from '../../cli/help.js';
import { type Manual, TRANSPORT_ENVIRONMENT } from '../../cli/manual.js';
import { InputError, quoted, UsageError } from '../../support/errors.js';
import { didYouMean } from '../../support/nearest.js';
import { VERSION } from '../../support/version.js';
import { parseNaming, type Subcommand } from '../shared/subcommand.js';
import { type Action, action, COMMON_OPTIONS, oneFrom } from './action.js';
import { add, alias, duplicate, edit, remove } from './change-hosts.js';
import { config, env } from './config.js';
import { doctor } from './doctor.js';
import { backup, exportHosts, importHosts, restore } from './exchange.js';
import { close, history, stats } from './history.js';
import { groups, list, show } from './list-hosts.js';
import { connect, download, exec, forward, ping, proxy, upload } from './use.js';

const tui: Action = action({
  name: 'tui',
  summary: 'do all of this in a full-screen view',
  usage: ['[options]'],
  detail: 'Press `?` there for the keys.',
  operands: [0, 0],
  async main(_, desk) {
    const { showBook } = await import('../../tui/book/book-view.js');
    await showBook(desk.environments(), desk.book(), desk.io);
  },
});

const completions: Action = action({
  name: 'completions',
  summary: 'print the completion script of bayesian-ssh',
  usage: ['bash|zsh|fish'],
  operands: [1, 1],
  main({ operands: [value = ''] }, { io }) {
    void io.stdout.write(
      completionScript(command.manual, oneFrom({ value, source: 'the shell' }, SHELLS) ?? 'bash'),
    );
  },
});

const ACTIONS: readonly Action[] = [
  ...[connect, exec, upload, download, forward, proxy, ping, tui],
  ...[add, list, show, edit, remove, duplicate, alias, groups],
  ...[history, stats, close, config, env, importHosts, exportHosts, backup, restore, doctor, completions],
];

const OTHER_NAMES: ReadonlyMap<string | undefined, string> = new Map(
  Object.entries({ run: 'exec', ui: 'tui', kill: 'close', tunnel: 'forward', socks: 'proxy' }),
);

const OPTIONS = {
  ...COMMON_OPTIONS,
  version: { short: 'V', long: 'version', help: 'print the version' },
} as const;

function manualOf(name: string, title: string): Manual {
  return {
    name,
    summary: 'save hosts, find one by a few letters, and keep the history',
    usage: ['[options] COMMAND ...', 'COMMAND --help'],
    description: [
      'Keeps a book of hosts. An exact name or alias always wins; other letters are matched against names, addresses and tags, and ranked by your habits. A guess never runs a command, writes or removes without a yes on a terminal.',
      '`fansh book` and `bayesian-ssh` are the same. To the other commands of `fansh`, the saved hosts are `@saved`.',
      `Some commands have a second name: ${[...OTHER_NAMES].map(([other, name]) => `\`${other}\` is \`${name}\``).join(', ')}.`,
    ],
    options: OPTIONS,
    subcommands: ACTIONS.map((each) => each.manual),
    isOnePage: true,
    environment: [
      ...TRANSPORT_ENVIRONMENT,
      ['XDG_DATA_HOME', 'Where the hosts are kept, in place of `~/.local/share`.'],
    ],
    files: [
      ['~/.local/share/fansh/book/', 'An SQLite file for each environment, and `backups`.'],
      ['~/.config/bayesian-ssh/', "Bayesian SSH's own data. It is copied on first use, and never changed."],
    ],
    examples: [
      ['Save a host', `${title} add web-prod-server 10.0.0.5 --user deploy --tags web,prod`],
      ['Log in to it', `${title} connect webprod`],
    ],
    exitStatus: [
      ['0', 'It was done.'],
      ['1', 'It was not.'],
      ['2', 'The command line is wrong.'],
      ['any other', "For `connect` and `exec`, the host's own, or 255 if it was not reached."],
    ],
    seeAlso: ['fansh', 'ssh'],
  };
}

async function main(argv: readonly string[], io: Console, title: string): Promise<number> {
  let chosen: Action | undefined;
  try {
    const options = parseNaming(OPTIONS, argv, {}, {});
    const [first, ...rest] = options.operands;
    const name = first === 'help' ? rest[0] : first;
    chosen = ACTIONS.find((each) => each.manual.name === (OTHER_NAMES.get(name) ?? name));
    const before = argv.slice(0, argv.length - options.operands.length);
    if (chosen) return await chosen.main(first === 'help' ? ['--help'] : [...before, ...rest], io, title);
    const names = ACTIONS.map((each) => each.manual.name);
    if (name !== undefined)
      throw new UsageError(`${quoted(name)} is not a command${didYouMean(name, names)}`);
    const isAsked = first === 'help' || options.has('help') || options.has('version');
    await io[isAsked ? 'stdout' : 'stderr'].write(
      options.has('version') ? `${io.name} (fansh) ${VERSION}\n` : helpText(manualOf(title, title), title),
    );
    return isAsked ? 0 : 2;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    io.warn(error.message);
    if (!(error instanceof UsageError)) return 1;
    void io.stderr.write(`See '${[title, chosen?.manual.name].filter(Boolean).join(' ')} --help'.\n`);
    return 2;
  }
}

export const book: Subcommand = {
  manual: manualOf('book', 'fansh book'),
  main: (argv, io) => main(argv, io, `${io.name} book`),
};

export const command: Command = {
  manual: manualOf('bayesian-ssh', 'bayesian-ssh'),
  main: (argv, io) => main(argv, io, io.name),
  reportError(error, io) {
    io.warn(error.message);
    return 2;
  },
};
