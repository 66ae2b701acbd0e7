import { basename } from 'node:path';
import { pathsFrom } from '../../support/paths-from.js';
import { CONTROL_HELP } from './control-help.js';

/** What Tab offers. Paths and commands are this machine's: asking the hosts would run something on all of them. */
export function completeLine(
  line: string,
  hosts: readonly string[],
  history: readonly string[],
): [candidates: string[], word: string] {
  const [, before = '', word = ''] = /^(.*[\s;|&<>=]|!|)(.*)$/s.exec(line) ?? [];
  const commands = (): string[] =>
    (process.env.PATH ?? '')
      .split(':')
      .flatMap((directory) => pathsFrom(`${directory}/${word}`).map((path) => basename(path)));
  const candidates = (): readonly string[] => {
    if (line.startsWith(':')) {
      if (before === '') return Object.keys(CONTROL_HELP).map((name) => `:${name}`);
      return /^:(?:chdir|set_log) /.test(line) ? pathsFrom(word) : hosts;
    }
    if (word === '') return [];
    const isCommand = /(?:^!?|[;|&]|\bsudo) *$/.test(before) && !word.includes('/');
    return [
      ...(isCommand ? commands() : pathsFrom(word)),
      ...history.flatMap((earlier) => earlier.split(/\s+/)),
    ];
  };
  // A name that the shell would act on is not put on the line.
  const fitting = [...new Set(candidates())]
    .filter((each) => each.startsWith(word) && /^[\p{L}\p{N}_@%+=:,./~-]*$/u.test(each.slice(word.length)))
    .sort();
  const [only, second] = fitting;
  return [only && !second && !only.endsWith('/') ? [`${only} `] : fitting, word];
}
