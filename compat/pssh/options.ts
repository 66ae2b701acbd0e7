import type { Given, Options, OptionTable } from '../../src/cli/options.js';
import { UsageError } from '../../src/support/errors.js';
import { shellWords } from '../../src/transport/settings/shell-words.js';

export const FAMILY_OPTIONS = {
  hostFile: {
    short: 'h',
    long: 'hosts',
    value: 'FILE',
    help: 'read hosts from FILE',
    detail:
      'Each line is `[user@]host[:port]` or `host[:port] user`, and may hold ranges such as `web[01-20]`. `#` starts a comment. A host named twice is contacted twice. Repeatable.',
    variable: 'PSSH_HOSTS',
    complete: 'file',
  },
  host: {
    short: 'H',
    long: 'host',
    value: 'HOSTS',
    help: 'add hosts, as [user@]host[:port], separated by spaces',
    detail: 'Ranges work here too. Repeatable.',
    complete: 'host',
  },
  glob: {
    short: 'g',
    long: 'host-glob',
    value: 'GLOB',
    help: 'take only the hosts in the files that match GLOB',
    detail: 'Hosts given with `-H` are always taken.',
  },
  user: {
    short: 'l',
    long: 'user',
    value: 'USER',
    help: 'log in as USER where a host names none',
    variable: 'PSSH_USER',
    complete: 'user',
  },
  par: {
    short: 'p',
    long: 'par',
    value: 'N',
    help: 'work on N hosts at once (default 32)',
    variable: 'PSSH_PAR',
  },
  timeout: {
    short: 't',
    long: 'timeout',
    value: 'SECONDS',
    help: 'give up on a host after SECONDS (default: never)',
    variable: 'PSSH_TIMEOUT',
  },
  outdir: {
    short: 'o',
    long: 'outdir',
    value: 'DIR',
    help: "save each host's standard output in DIR",
    detail:
      'Files are named `[user@]host[:port]`, with `.1`, `.2` and so on for a repeated host. A silent host gets no new file, but its old one is emptied.',
    variable: 'PSSH_OUTDIR',
    complete: 'directory',
  },
  errdir: {
    short: 'e',
    long: 'errdir',
    value: 'DIR',
    help: "save each host's standard error in DIR",
    variable: 'PSSH_ERRDIR',
    complete: 'directory',
  },
  fileAppend: { long: 'fileappend', help: 'append to the files of -o and -e' },
  sshOption: {
    short: 'O',
    long: ['option', 'options'],
    value: 'OPTION',
    help: 'pass an ssh_config option, such as Port=2222',
    detail: 'Repeatable.',
    variable: 'PSSH_OPTIONS',
  },
  extraArgs: {
    short: 'x',
    long: 'extra-args',
    value: 'ARGS',
    help: 'pass more arguments, split as a shell would',
    detail: 'Repeatable.',
  },
  extraArg: {
    short: 'X',
    long: 'extra-arg',
    value: 'ARG',
    help: 'pass one more argument, as it is',
    detail: 'Repeatable.',
  },
  askpass: {
    short: 'A',
    long: 'askpass',
    help: 'ask once for a password or key passphrase',
    detail: 'It never appears in an argument, the environment or a file.',
    variable: 'PSSH_ASKPASS',
  },
  verbose: {
    short: 'v',
    long: 'verbose',
    help: 'say which transport each host gets, and why',
    variable: 'PSSH_VERBOSE',
  },
  noHeaders: {
    long: 'no-headers',
    help: 'leave out the [SUCCESS] and [FAILURE] lines',
    detail: 'Failures are then named on standard error.',
  },
  version: { long: 'version', help: 'print the version of pssh that this stands in for' },
  help: { long: 'help', help: 'print a summary of the options' },
} as const satisfies OptionTable;

export type FamilyOptions = Options<keyof typeof FAMILY_OPTIONS>;

export const INLINE = {
  short: 'i',
  long: 'inline',
  help: "print each host's output and errors when it ends",
  variable: 'PSSH_INLINE',
} as const;

export const TIMEOUT_OF_A_MINUTE = {
  ...FAMILY_OPTIONS.timeout,
  help: 'give up on a host after SECONDS (default 60; 0 for never)',
} as const;

export function integer(option: Given<string> | undefined): number | undefined {
  if (!option) return undefined;
  if (/^\s*[-+]?\d+\s*$/.test(option.value)) return Number(option.value);
  const source = option.source.startsWith('-') ? `option ${option.source}` : option.source;
  throw new UsageError(`${source}: invalid integer value: '${option.value}'`);
}

/** The words of `-x` and `-X`, in the order given. */
export function extraArguments(options: FamilyOptions): string[] {
  return options.given.flatMap(({ name, value, source }) => {
    if (name === 'extraArgs') return shellWords(value, source);
    return name === 'extraArg' ? [value] : [];
  });
}

export function sshOptionArguments(options: FamilyOptions): string[] {
  return options.all('sshOption').flatMap((option) => ['-o', option]);
}
