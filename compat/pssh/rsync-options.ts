// The original joins the values of -O into rsync's -e, where rsync splits them at spaces and removes quotes.
import { quietly } from '../../src/support/errors.js';
import { checkSshFlags } from '../../src/transport/settings/shell-words.js';

const WORD = /(?:[^ '"]|'[^']*'|"[^"]*")+/g;
const QUOTED = /'((?:[^']|'')*)'|"((?:[^"]|"")*)"/g;
// The rest of such an option is a command line, whose flags are not ssh's.
const BARE_COMMAND = /^\w+Command[= ]+[^'"]/i;
// These quotes are for ssh itself. Without them, a path or a variable with a space would be two.
const QUOTED_FOR_SSH = /^\w+(?:File|Path|Agent)="[^"]* [^"]*"$|^SetEnv=\w+=['"]/i;

/** ssh's arguments for one `-O`. An option that could not have worked when split stays whole. */
export function optionArguments(option: string): string[] {
  const whole = ['-o', option];
  const isUnbalanced = /['"]/.test(option.replace(WORD, ''));
  if (isUnbalanced || BARE_COMMAND.test(option) || QUOTED_FOR_SSH.test(option)) return whole;
  const [setting = '', ...flags] = (option.match(WORD) ?? []).map(withoutQuotes);
  const hasValue = /[= ]./.test(setting);
  const areFlags = quietly(() => checkSshFlags(flags, '-O')) !== undefined;
  return hasValue && areFlags ? ['-o', setting, ...flags] : whole;
}

/** Inside quotes, a doubled quote stands for itself. */
function withoutQuotes(word: string): string {
  return word.replace(QUOTED, (_, single: string | undefined, double: string) =>
    single === undefined ? double.replaceAll('""', '"') : single.replaceAll("''", "'"),
  );
}
