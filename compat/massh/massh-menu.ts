import { isatty } from 'node:tty';
import type { Console } from '../../src/cli/console.js';
import { type Given, ParsedOptions } from '../../src/cli/options.js';
import { readLine } from '../../src/cli/prompt.js';
import { InputError } from '../../src/support/errors.js';
import { type MasshOptions, OPTIONS } from './massh-options.js';

type Name = keyof typeof OPTIONS;
type Choice = readonly [name: Name | undefined, text: string];

const ACTIONS: readonly Choice[] = [
  ['command', 'Run a command'],
  ['script', 'Run a script'],
  ['push', 'Push a file'],
];
const REPORTS: readonly Choice[] = [
  [undefined, 'Succeeded or Failed for each host'],
  ['output', "Each host's output"],
  ['succeeded', 'Only the hosts that succeeded'],
  ['failed', 'Only the hosts that failed'],
];

/** Asks for whatever the flags have left open, and returns them as if it had been given too. */
export async function askMenu(options: ParsedOptions<Name>, io: Console): Promise<MasshOptions> {
  const ask = async (question: string): Promise<string> => {
    for (;;) {
      await io.stderr.write(`${question}: `);
      await io.stderr.flushed();
      const answer = readLine();
      if (answer === undefined || !isatty(0)) await io.stderr.write('\n');
      if (answer === undefined) throw new InputError('the menu was left unanswered');
      if (answer.trim()) return answer.trim();
    }
  };
  const choose = async (title: string, choices: readonly Choice[]): Promise<Name | undefined> => {
    await io.stderr.write(choices.map(([, text], index) => `  ${index + 1}) ${text}\n`));
    for (;;) {
      const choice = choices[Number(await ask(`${title} [1-${choices.length}]`)) - 1];
      if (choice) return choice[0];
    }
  };
  const given: Given<Name>[] = [...options.given];
  const add = (name: Name, value = ''): number =>
    given.push({ name, value, source: `-${OPTIONS[name].short}` });
  const lacks = (choices: readonly Choice[]): boolean => !choices.some(([name]) => name && options.has(name));

  const action = lacks(ACTIONS) ? await choose('Action', ACTIONS) : undefined;
  if (!options.has('file') && !options.has('range'))
    add('range', await ask('Hosts (a range, file or group)'));
  if (action) add(action, await ask(action === 'push' ? 'File' : action === 'script' ? 'Script' : 'Command'));
  const report = lacks(REPORTS) ? await choose('Output', REPORTS) : undefined;
  if (report) add(report);
  return new ParsedOptions(given, options.operands);
}
