// Tells bssh's forms apart: a command for many hosts, a subcommand, one destination as for ssh, and pdsh's.
import { isIP } from 'node:net';
import { longNames, type Option, type OptionTable, parseOptions } from '../../src/cli/options.js';
import { parseNaming } from '../../src/fansh/shared/subcommand.js';
import { quietly, quoted, UsageError } from '../../src/support/errors.js';
import { POLICY_OPTIONS } from '../pdsh/exit-code.js';
import { FAMILY_OPTIONS } from '../pdsh/options.js';
import { COPY_OPTIONS, type Flags, OPTIONS, type OptionName, SHELL_OPTIONS } from './options.js';

const SUBCOMMANDS = {
  list: {},
  ping: {},
  upload: COPY_OPTIONS,
  download: COPY_OPTIONS,
  interactive: SHELL_OPTIONS,
  'cache-stats': {},
} as const;
const PDSH_FLAG = `--${OPTIONS.pdsh.long}`;

export type Form = keyof typeof SUBCOMMANDS | 'command' | 'destination';

const isSubcommand = (word: string): word is keyof typeof SUBCOMMANDS => Object.hasOwn(SUBCOMMANDS, word);

/** The arguments for pdsh, if that is what was asked for. */
export function pdshArguments(argv: readonly string[]): readonly string[] | undefined {
  const table = { ...POLICY_OPTIONS, ...FAMILY_OPTIONS, pdsh: OPTIONS.pdsh };
  // As a word of the command, the flag is the hosts'.
  const isGiven =
    argv[0] === PDSH_FLAG ||
    [table, OPTIONS].some((each) => quietly(() => parseOptions<string>(each, argv).has('pdsh')));
  if (isGiven) return argv.toSpliced(argv.indexOf(PDSH_FLAG), 1);
  return /^(?:1|true)$/i.test(process.env.BSSH_PDSH_COMPAT ?? '') ? argv : undefined;
}

type Parsed = Flags & { readonly form: Form };

const as = (form: Form, flags: Flags): Parsed => Object.assign(flags, { form });
const parse = (argv: readonly string[], optionsAfter: number, more: OptionTable = {}): Flags =>
  parseNaming({ ...OPTIONS, ...more } as OptionTable as OptionTable<OptionName>, argv, { optionsAfter }, {});

export function parseCommandLine(argv: readonly string[]): Parsed {
  const before = parse(argv, 0);
  const { operands } = before;
  const [first = ''] = operands;
  const isFenced = before.fence === 0;
  if (isSubcommand(first) && !isFenced) return as(first, parse(argv, Infinity, SUBCOMMANDS[first]));
  // After a quoted command, -H may still come.
  const flags = isFenced || !/\s/.test(first) ? before : parse(argv, 1);
  if (!namesHosts(flags) && !isForSession(first))
    return as('destination', isFenced ? before : parse(argv, 1));
  // `exec` is an older way to give a command.
  return commandOf(
    first === 'exec' && !isFenced && operands.length > 1 ? argv.toSpliced(-operands.length, 1) : argv,
  );
}

function commandOf(argv: readonly string[]): Parsed {
  const before = parse(argv, 0);
  const [first = '', second = ''] = before.operands;
  if (before.fence === 0) return as('command', before);
  if (/\s/.test(first) || second === '--') return as('command', parse(argv, 1));
  const isOwnFlag = Object.values<Option>(OPTIONS).some((option) =>
    longNames(option).some((long) => second.split('=')[0] === `--${long}`),
  );
  if (isOwnFlag)
    throw new UsageError(
      `${second} could be for bssh or for ${quoted(first)}. Put it before the command, or put -- before the command`,
    );
  return as('command', before);
}

const namesHosts = (flags: Flags): boolean => flags.has('hosts') || flags.has('cluster');

/** In a Backend.AI session the first operand is a command for its nodes, unless it is plainly a host. */
function isForSession(word: string): boolean {
  if (!process.env.BACKENDAI_CLUSTER_HOSTS) return false;
  if (/\s|^[^:@]*\//.test(word)) return true;
  if (isIP(word) || /^localhost(?:\.localdomain)?$|[@:]|^[\w-]+(?:\.[\w-]+){2,}$/.test(word)) return false;
  if (word.includes('.'))
    throw new UsageError(
      `${quoted(word)} could be a host or a command. For the host, write -H ${word}; for the command, put -C bai_auto first`,
    );
  return true;
}
