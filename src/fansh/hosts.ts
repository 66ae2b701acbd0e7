import { oneOf } from '../cli/options.js';
import { fold } from '../hosts/fold.js';
import { UnsetVariable } from '../inventory/settings.js';
import { printableLine } from '../support/printable.js';
import { loadInventory, SELECTION_OPTIONS, selectOnlyHosts } from './shared/selection.js';
import { type Subcommand, subcommand } from './shared/subcommand.js';

export const hosts: Subcommand = subcommand({
  name: 'hosts',
  summary: 'list the hosts that TARGETS selects',
  usage: ['[options] TARGETS', '[options] --clusters'],
  description: [
    'Prints the selected hosts, one on each line, in the order in which they would run. No host is contacted.',
  ],
  examples: [
    ['Fold a list', 'fansh hosts --fold ^hosts.txt'],
    ['Count the production web servers', 'fansh hosts --count --tag web:prod @'],
  ],
  exitStatus: [
    ['0', 'The list was printed, even if it is empty.'],
    ['2', 'The command line, the targets or the inventory are wrong.'],
  ],
  options: {
    fold: { long: 'fold', help: 'print one hostlist, such as web[01-20]' },
    count: { long: 'count', help: 'print how many there are' },
    clusters: {
      long: 'clusters',
      help: "list the inventory's clusters: name, size and hosts, separated by tabs",
    },
    ...SELECTION_OPTIONS,
  },
  async main(options, io) {
    const form = oneOf(options, 'fold', 'count', 'clusters');
    if (form === 'clusters') {
      for (const [cluster, nodes] of loadInventory(options, io).clusters) {
        const names = nodes.flatMap((node) => (node instanceof UnsetVariable ? [] : node.name));
        for (const node of nodes) if (node instanceof UnsetVariable) io.warn(node.message);
        void io.stdout.write(`${printableLine(cluster)}\t${new Set(names).size}\t${fold(names)}\n`);
      }
      return 0;
    }
    const { nodes } = await selectOnlyHosts(options, io);
    const names = nodes.map(({ name }) => name);
    const lines =
      form === 'count' ? [names.length] : form === 'fold' && names.length > 0 ? [fold(names)] : names;
    await io.stdout.write([...lines, ''].join('\n'));
    return 0;
  },
});
