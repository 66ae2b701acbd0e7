import { isatty } from 'node:tty';
import type { Console } from '../../src/cli/console.js';
import { type Given, ParsedOptions } from '../../src/cli/options.js';
import { readLine } from '../../src/cli/prompt.js';
import { InputError } from '../../src/support/errors.js';
import type { MasshOptions, OPTIONS } from './massh-options.js';

type Name = keyof typeof OPTIONS;
type Choice = readonly [name: Name, text: string];

// Scripts pipe their answers in, so the numbers, the order and the prompts are the original's.
const ACTIONS: readonly Choice[] = [
  ['command', 'Massh a Command'],
  ['push', 'Massh a File'],
  ['script', 'Massh a Script'],
  ['help', 'Help Text'],
];
const REPORTS: readonly Choice[] = [
  ['output', 'Full Output'],
  ['verdicts', 'Simple Verification'],
];

/** Asks for whatever the flags have left open, and returns them as if it had been given too. */
export async function askMenu(options: ParsedOptions<Name>, io: Console): Promise<MasshOptions> {
  const ask = async (question: string): Promise<string> => {
    for (;;) {
      await io.stderr.write(`${question}? : `);
      await io.stderr.flushed();
      const answer = readLine();
      if (answer === undefined || !isatty(0)) await io.stderr.write('\n');
      if (answer === undefined) throw new InputError('the menu was left unanswered');
      if (answer.trim()) return answer.trim();
    }
  };
  const choose = async (title: string, choices: readonly Choice[], question: string): Promise<Name> => {
    await io.stderr.write(
      `${title}\n`,
      choices.map(([, text], index) => `${index + 1}) ${text}\n`),
    );
    for (;;) {
      const choice = choices[Number(await ask(question)) - 1];
      if (choice) return choice[0];
    }
  };
  const given: Given<Name>[] = [...options.given];
  const add = (name: Name, value = ''): number => given.push({ name, value, source: 'the menu' });
  const has = (...names: Name[]): boolean => given.some(({ name }) => names.includes(name));

  const action = has('command', 'push', 'script') ? undefined : await choose('Massh Menu', ACTIONS, 'Choice');
  if (action === 'help') return new ParsedOptions([{ name: action, value: '', source: 'the menu' }], []);
  if (!has('file', 'range')) {
    await io.stderr.write('Name the hosts: a range, a group or a file.\n');
    add('range', await ask('HOSTS'));
  }
  if (action) add(action, await ask(action === 'push' ? 'FILE' : action.toUpperCase()));
  if (!has('push', 'output', 'succeeded', 'failed'))
    add(await choose('What should be shown?', REPORTS, 'OUTPUT TYPE'));
  await io.stderr.write('Running...\n');
  return new ParsedOptions(given, options.operands);
}
