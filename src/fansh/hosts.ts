import type { Console } from '../cli/console.js';
import { oneOf } from '../cli/options.js';
import { memberOfNode } from '../fleet/nodes.js';
import { fold } from '../hosts/fold.js';
import { listLine } from '../hosts/list-line.js';
import type { Node } from '../inventory/node.js';
import type { TargetReader } from '../inventory/targets.js';
import { wholeNumber } from '../support/numbers.js';
import { printableLine } from '../support/printable.js';
import { jsonLine } from '../views/json.js';
import { openReader, SELECTION_OPTIONS, selectOnlyHosts } from './shared/selection.js';
import { type Subcommand, subcommand } from './shared/subcommand.js';

export const hosts: Subcommand = subcommand({
  name: 'hosts',
  summary: 'list the hosts that TARGETS selects',
  usage: ['[options] TARGETS', '[options] --clusters'],
  description: [
    'Prints the selected hosts, one on each line, in the order in which they would run. No host is contacted.',
    'Into a file, a host whose name alone would not read back as the same login is written in a longer form, such as `db1 @db` or `ssh://host`.',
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
    json: {
      long: 'json',
      help: 'print a line of JSON for each host, with its settings and tags',
      detail:
        "Its fields are `host`, `address`, `user`, `port`, `identityFile`, `jumpHost`, `sshArguments`, `timeoutMs`, `parallel`, `cluster` and `tags`. A null is left to ssh's configuration, which `fansh run --dry-run` shows.",
    },
    pick: { long: 'pick', value: 'N', help: 'keep N of the hosts, chosen at random' },
    clusters: {
      long: 'clusters',
      help: "list the inventory's clusters: name, size and hosts, separated by tabs",
    },
    ...SELECTION_OPTIONS,
  },
  async main(options, io) {
    const form = oneOf(options, 'fold', 'count', 'json', 'clusters');
    oneOf(options, 'pick', 'clusters');
    const count = wholeNumber(options.find('pick'), 1);
    if (form === 'clusters') return listClusters(openReader(options, io), io);
    const { nodes: all, reader } = await selectOnlyHosts(options, io);
    const nodes = pick(all, count);
    const names = nodes.map(({ name }) => name);
    if (form === 'json') await io.stdout.write(nodes.map((node) => jsonLine(describe(node))));
    else if (form !== 'count' && io.writesToFile)
      await io.stdout.write(hostFile(nodes, reader, form === 'fold'));
    else await io.stdout.write([...shownLines(names, form), ''].join('\n'));
    return 0;
  },
});

function shownLines(names: readonly string[], form: string | undefined): readonly string[] {
  if (form === 'count') return [String(names.length)];
  return form === 'fold' && names.length > 0 ? [fold(names)] : names;
}

/** Text that `^FILE` reads back as the same logins. Hosts that need more than their name stay out of the fold. */
function hostFile(nodes: readonly Node[], reader: TargetReader, folds: boolean): string {
  const lines = nodes.map((node) => reader.lineFor(node));
  const isFolded = (line: string): boolean => folds && !/ |^ssh:\/\//.test(line);
  return [fold(lines.filter(isFolded)), ...lines.filter((line) => !isFolded(line))]
    .filter(Boolean)
    .map(listLine)
    .join('');
}

function listClusters(reader: TargetReader, io: Console): number {
  for (const cluster of reader.clusterNames()) {
    const names = reader.usableNodes(cluster).map(({ name }) => name);
    void io.stdout.write(`${printableLine(cluster)}\t${new Set(names).size}\t${fold(names)}\n`);
  }
  return 0;
}

/** Every choice of `count` is as likely, and keeps its order. */
function pick(nodes: readonly Node[], count: number | undefined): readonly Node[] {
  if (count === undefined) return nodes;
  const picked: Node[] = [];
  for (const [index, node] of nodes.entries()) {
    const left = nodes.length - index;
    if (Math.random() * left < count - picked.length) picked.push(node);
  }
  return picked;
}

function describe(node: Node): object {
  const {
    name,
    host,
    user,
    port,
    identityFile,
    fallbackJump,
    sshArguments = [],
    sshOptions = [],
    timeoutMs,
  } = memberOfNode(node, {});
  return {
    host: name,
    address: host,
    user: user ?? null,
    port: port ?? null,
    identityFile: identityFile ?? null,
    jumpHost: fallbackJump?.chain ?? null,
    sshArguments: [...sshOptions.flatMap((option) => ['-o', option]), ...sshArguments],
    timeoutMs: timeoutMs ?? null,
    parallel: node.settings.parallel ?? null,
    cluster: node.cluster ?? null,
    tags: [...new Set(node.tags)],
  };
}
