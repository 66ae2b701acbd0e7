import { StoredRun } from '../output/stored-run.js';
import { UsageError } from '../support/errors.js';
import { KEYS } from '../tui/live/keys.js';
import { type Subcommand, subcommand } from './shared/subcommand.js';
import { watchRun } from './shared/watch-run.js';

export const watch: Subcommand = subcommand({
  name: 'watch',
  summary: 'watch an output directory, finished or still being written',
  usage: ['DIR'],
  description: [
    'Shows what `fansh run -o DIR` wrote, or is still writing, in the full-screen view of `fansh run --live`. Press `?` there for the keys.',
    'The first page is the consensus: lines that all hosts share appear once, and a marker stands wherever they differ. A count such as `12/20` after a line says how many hosts have got that far.',
    'On leaving, it prints the summary and exits 0 if every host succeeded, or else 1. With no terminal, it waits for the run to end and prints what `fansh run` prints.',
    ...KEYS.map(([keys, effect]) => `\`${keys}\`: ${effect}.`),
  ],
  examples: [["Look at yesterday's rollout", 'fansh watch out']],
  seeAlso: ['fansh-run'],
  options: {},
  async main({ operands: [path, extra] }, io) {
    if (path === undefined || extra !== undefined) throw new UsageError('name one directory');
    return watchRun(new StoredRun(path), io);
  },
});
