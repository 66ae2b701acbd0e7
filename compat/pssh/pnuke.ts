import type { Command } from '../../src/cli/command.js';
import { commandJob } from '../../src/jobs/command.js';
import { UsageError } from '../../src/support/errors.js';
import { shellQuote } from '../../src/support/programs.js';
import { shellWords } from '../../src/transport/settings/shell-words.js';
import { TELLS_SSH_FROM_COMMAND } from './exit-code.js';
import { familyCommand } from './family.js';
import { FAMILY_OPTIONS, TIMEOUT_OF_A_MINUTE } from './options.js';
import { psshSshArguments } from './ssh-arguments.js';

export const command: Command = familyCommand({
  manual: {
    name: 'pnuke',
    aliases: ['parallel-nuke'],
    summary: 'kill processes on many hosts at once',
    usage: ['[OPTIONS] pattern'],
    description: [
      'Runs `pkill -9 pattern` on many hosts. A host where nothing matches fails, with error code 1.',
      'The pattern is split into words by the quoting rules of the shell, so it may hold flags of `pkill`. The remote shell does not act on any of it.',
    ],
    examples: [
      ['Kill every java process', 'pnuke -h hosts.txt java'],
      ["Match one user's whole command lines", "pnuke -h hosts.txt -- '-u app -f worker.py'"],
    ],
    seeAlso: ['pkill', 'pssh'],
  },
  options: { ...FAMILY_OPTIONS, timeout: TIMEOUT_OF_A_MINUTE },
  exit: TELLS_SSH_FROM_COMMAND,
  defaultTimeoutSeconds: 60,
  takesCommand: true,
  prepare(options) {
    const [pattern = '', ...extra] = options.operands;
    if (extra.length > 0) throw new UsageError('Extra arguments given after the pattern.');
    const words = shellWords(pattern, 'the pattern');
    // An empty pattern matches every process.
    if (words.length === 0 || words.includes('')) throw new UsageError('Pattern not specified.');
    if (words.some(hasEmptyAlternative))
      throw new UsageError('The pattern has an empty alternative, which matches every process.');
    const line = ['pkill', '-9', ...words.map(shellQuote)].join(' ');
    return { sshArguments: psshSshArguments(options), job: () => commandJob({ command: () => [line] }) };
  },
});

/** As `java|$UNSET` leaves. */
function hasEmptyAlternative(word: string): boolean {
  try {
    return word.includes('|') && new RegExp(word).test('');
  } catch {
    return false;
  }
}
