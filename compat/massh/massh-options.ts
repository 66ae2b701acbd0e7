import { type Options, type OptionTable, oneOf } from '../../src/cli/options.js';
import type { MasshConfig } from '../../src/inventory/groups/massh-config.js';
import { UsageError } from '../../src/support/errors.js';
import { didYouMean } from '../../src/support/nearest.js';
import { type Written, wholeNumber } from '../../src/support/numbers.js';
import { sshFlagWords } from '../../src/transport/settings/shell-words.js';
import { HELP, HOST_OPTIONS } from './family.js';

export const OPTIONS = {
  ...HOST_OPTIONS,
  command: { short: 'c', value: 'COMMAND', help: 'run COMMAND' },
  script: {
    short: 's',
    value: 'SCRIPT',
    help: 'copy SCRIPT, run it and remove it',
    detail: 'It is also found as `script.SCRIPT` in the two directories.',
    complete: 'file',
  },
  push: {
    short: 'p',
    value: 'FILE',
    help: 'copy FILE to the remote home',
    detail: 'It is also found as `file.FILE` in the two directories, and then arrives as FILE.',
    complete: 'file',
  },
  output: {
    short: 'o',
    help: "print each host's output instead of its verdict",
    detail: 'Its errors follow, and then any verdict but Succeeded.',
  },
  // Only the menu can ask for this over OUTP.
  verdicts: { help: '', hidden: true },
  succeeded: {
    short: 'S',
    help: 'print only the hosts that succeeded',
    detail: 'They are also written to `~/massh/hosts.results`, so that `-r results` selects them.',
  },
  failed: { short: 'F', help: 'likewise, the hosts that failed' },
  asRange: { short: 'R', help: 'with -S or -F, join the hosts with colons' },
  fanout: { short: 'P', value: 'N', help: 'work on N hosts at once (default 30)' },
  timeout: { short: 't', value: 'SECONDS', help: 'limit the time to connect (default 5)' },
  sshOptions: {
    short: 'O',
    value: 'OPTIONS',
    help: "pass options to ssh: '-p 2222', or Port=2222",
    detail: 'Repeatable.',
  },
  debug: { short: 'D', help: "report each host's transport and status" },
  menu: { short: 'M', help: 'ask for the action, hosts, command and output type' },
  ...HELP,
} as const satisfies OptionTable;

export type MasshOptions = Options<keyof typeof OPTIONS>;

export interface MasshSettings {
  readonly action: 'command' | 'script' | 'push';
  readonly subject: string;
  readonly report: 'verdicts' | 'output' | 'succeeded' | 'failed';
  readonly asRange: boolean;
  readonly fanout: number;
  readonly sshArguments: readonly string[];
  readonly debug: boolean;
  readonly logs: boolean;
}

const KNOWN_NAMES = ['PARA', 'TIME', 'OUTP', 'OPTS', 'WELOGIN', 'ALLFILES', 'MYFILES'];

export function warnOfUnknownNames({ values }: MasshConfig, warn: (message: string) => void): void {
  for (const [name, { where, isUsed }] of values)
    if (!KNOWN_NAMES.includes(name) && !isUsed)
      warn(`${where}: ${name} is not a setting of massh, and is ignored${didYouMean(name, KNOWN_NAMES)}`);
}

export function readSettings(options: MasshOptions, { values }: MasshConfig): MasshSettings {
  const configured = (name: string): Written | undefined => {
    const found = values.get(name);
    return found && { value: found.value, source: `${found.where}: ${name}` };
  };
  const action = oneOf(options, 'command', 'script', 'push');
  const subject = action && options.last(action);
  if (!action || !subject?.trim()) throw new UsageError('say what to do with -c, -s or -p');
  const report = readReport(options, action === 'push' ? undefined : configured('OUTP'));
  const standing = process.env.OPTS ? { value: process.env.OPTS, source: 'OPTS' } : configured('OPTS');
  const seconds = wholeNumber(options.find('timeout') ?? configured('TIME'), 0) ?? 5;
  return {
    action,
    subject,
    report,
    asRange: options.has('asRange'),
    fanout: wholeNumber(options.find('fanout') ?? configured('PARA'), 1) ?? 30,
    // ssh takes the first value of a setting, so the user's come before ours.
    sshArguments: [
      ...options.all('sshOptions').flatMap((value) => sshWords({ value, source: '-O' })),
      ...sshWords(standing),
      `-oConnectTimeout=${seconds}`,
      '-oStrictHostKeyChecking=accept-new',
      '-oBatchMode=yes',
      // A script travels on standard input, whose end a terminal would never pass on.
      ...(action === 'script' ? ['-T'] : []),
    ],
    debug: options.has('debug'),
    logs: configured('WELOGIN')?.value.toLowerCase() !== 'no',
  };
}

function readReport(options: MasshOptions, outp: Written | undefined): MasshSettings['report'] {
  const showsOutput = /^(?:y|yes|on|true|1|o|output|verbose)$/i.test(outp?.value ?? '');
  const usual = showsOutput ? 'output' : 'verdicts';
  const report = oneOf(options, 'verdicts', 'output', 'succeeded', 'failed') ?? usual;
  if (options.has('asRange') && report !== 'succeeded' && report !== 'failed')
    throw new UsageError('-R needs -S or -F');
  return report;
}

/** The text holds flags for ssh, or else one line of its configuration. */
function sshWords(written: Written | undefined): string[] {
  if (!written?.value.trim()) return [];
  const { value, source } = written;
  return value.trim().startsWith('-') ? sshFlagWords(value, source) : ['-o', value];
}
