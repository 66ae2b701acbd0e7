import type { Command } from '../../src/cli/command.js';
import { parseTarget, type Target } from '../../src/hosts/target.js';
import { AmbitReader } from '../../src/inventory/groups/massh.js';
import { InputError, UsageError } from '../../src/support/errors.js';
import { familyCommand, HELP, hostFile } from './family.js';

export const command: Command = familyCommand({
  manual: {
    name: 'ambit',
    summary: 'expand a range of hosts',
    usage: ['RANGE ...'],
    description: [
      'Prints the hosts of a range, one on each line, each once.',
      '`:` separates terms. A term is tried first as a file, then as a group, and otherwise as a pattern. Files and groups hold more ranges, and `#` comments.',
      'In a pattern, `[1..10]` counts as braces do in bash, `[1-10]` counts too, and `[a,b]` lists words. Brackets and braces nest and multiply.',
    ],
    examples: [
      ['Eight web servers', "ambit 'web.[1,5,[10..15]].example.com'"],
      ['A group, a file and two more hosts', "ambit 'db:./new-hosts:cache[01..02]'"],
    ],
    exitStatus: [['0', 'The range was printed.']],
    seeAlso: ['massh', 'pingz'],
  },
  options: HELP,
  async main({ operands }, config, io) {
    if (operands.length === 0) throw new UsageError('give a range');
    const flawed = new Map<string, Target>();
    const reader = new AmbitReader(config.directories, (message) => io.warn(message), { flawed });
    for (const range of operands) reader.readRange(range);
    for (const { flaw } of flawed.values()) io.warn(`${flaw}, and is left out`);
    const names = [...reader.hosts].filter((name) => !flawed.has(name));
    if (names.length === 0 && flawed.size > 0) throw new InputError('the range has no host');
    await io.stdout.write(
      io.writesToFile
        ? hostFile(
            names.map((name) => ({ ...parseTarget(name), name })),
            config,
          )
        : [...names, ''].join('\n'),
    );
    return 0;
  },
});
