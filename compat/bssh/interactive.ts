import type { Console } from '../../src/cli/console.js';
import { oneOf } from '../../src/cli/options.js';
import { canAsk, readLine } from '../../src/cli/prompt.js';
import { INTERRUPTED } from '../../src/fansh/shared/subcommand.js';
import { fold } from '../../src/hosts/fold.js';
import { type Entry, isEmpty } from '../../src/inventory/document.js';
import { type Node, namedHost } from '../../src/inventory/node.js';
import { knownFields } from '../../src/inventory/settings.js';
import { InputError, quoted, UsageError } from '../../src/support/errors.js';
import { expandHome } from '../../src/support/local-user.js';
import { printable } from '../../src/support/printable.js';
import type { ClusterShell } from '../../src/tui/shell/cluster-shell.js';
import { runShell } from '../../src/tui/shell/run-shell.js';
import { changeDirectory } from '../../src/tui/shell/settings.js';
import { Cluster } from './cluster.js';
import { type Logins, REMEDIES } from './login.js';
import { plainReader } from './nodes.js';
import { type Flags, HOST_OPTIONS, LOGIN_OPTIONS, OPTIONS, SHELL_OPTIONS } from './options.js';
import { interpreter } from './special-commands.js';
import { operandsOf } from './subcommands.js';

const USUAL = {
  default_mode: 'multiplex',
  prompt_format: '[{node}:{pwd}]$ ',
  history_file: '~/.bssh_history',
  show_timestamps: 'false',
  work_dir: '',
  broadcast_prefix: '!all ',
  node_switch_prefix: '!',
};
const VALID: Readonly<Record<string, RegExp>> = {
  default_mode: /^(?:multiplex|single_node)$/,
  show_timestamps: /^(?:true|false)$/,
  broadcast_prefix: /\S/,
  node_switch_prefix: /^[^\s:]/,
};

/** The `interactive` section of the configuration file, and over it that of the cluster. */
function readSettings({ inventory, flags, warn }: Cluster): typeof USUAL {
  const sections = [...new Set(['', flags.last('cluster') ?? ''])].map((name) =>
    inventory.interactive.get(name),
  );
  const entries = sections.flatMap((section) => [...knownFields(section, Object.keys(USUAL), warn)]);
  const textOf = (key: string, { text, where }: Entry): string => {
    if (text !== undefined && (VALID[key]?.test(text) ?? true)) return text;
    throw new InputError(
      `${where}: ${text === undefined ? 'expected a single value' : `it cannot be ${quoted(text)}`}`,
    );
  };
  const given = entries.filter(([key, entry]) => Object.hasOwn(USUAL, key) && !isEmpty(entry));
  return { ...USUAL, ...Object.fromEntries(given.map(([key, entry]) => [key, textOf(key, entry)])) };
}

async function chooseOne(nodes: readonly Node[], io: Console): Promise<readonly Node[]> {
  if (nodes.length === 1) return nodes;
  if (!canAsk(io))
    throw new UsageError('there is no terminal to choose a single node on; select one with --filter');
  await io.stderr.write(
    nodes.map(({ name }, index) => `  [${index + 1}] ${name}\n`),
    'Which node? ',
  );
  await io.stderr.flushed();
  const answer = readLine()?.trim() ?? '';
  const chosen = /^\d+$/.test(answer) ? nodes[Number(answer) - 1] : nodes.find(({ name }) => name === answer);
  if (!chosen) throw new InputError(`there is no node ${quoted(answer)}`);
  return [chosen];
}

function promptOf(format: string, { active }: ClusterShell, logins: Logins): string {
  const common = (values: readonly (string | undefined)[]): string =>
    new Set(values).size > 1 ? '*' : (values[0] ?? '');
  const user = common(active.map(({ node }) => logins.loginOf(node).user));
  const host = fold(active.map(({ node }) => namedHost(node)));
  const values: Readonly<Record<string, string>> = {
    node: user ? `${user}@${host}` : host,
    user,
    host,
    pwd: common(active.map(({ directory }) => directory)),
  };
  return printable(
    format.replace(/\{(node|user|host|pwd)\}/g, (_, name: string) => values[name] ?? ''),
  ).replaceAll('\n', ' ');
}

export async function interactive(flags: Flags, io: Console): Promise<number> {
  operandsOf(flags, [], HOST_OPTIONS, LOGIN_OPTIONS, SHELL_OPTIONS, { terminal: OPTIONS.terminal });
  const cluster = new Cluster(flags, io);
  const { logins } = cluster;
  const settings = readSettings(cluster);
  const mode = oneOf(flags, 'singleNode', 'multiplex');
  const isSingle = mode ? mode === 'singleNode' : settings.default_mode === 'single_node';
  const nodes = isSingle ? await chooseOne(cluster.nodes, io) : cluster.nodes;
  const format = flags.last('promptFormat') ?? settings.prompt_format;
  await logins.askFor(nodes);
  const failed = await runShell(
    {
      nodes,
      readTargets: (targets) => plainReader(cluster.inventory, cluster.warn).read(targets),
      openFleet(some) {
        const fleet = logins.open(
          some.map((node) => ({ ...node, settings: { ...node.settings, timeout: 0 } })),
          some.length,
        );
        fleet.need('shell');
        return fleet;
      },
      firstLine: () => changeDirectory(flags.last('workDirectory') ?? settings.work_dir),
      logFile: undefined,
      abortOnErrors: false,
      remedies: REMEDIES,
      historyFile: expandHome(flags.last('historyFile') ?? settings.history_file),
      showsTimes: settings.show_timestamps === 'true',
      tracksDirectory: format.includes('{pwd}'),
      prompt: (shells) => promptOf(format, shells, logins),
      interpret: interpreter({ special: settings.node_switch_prefix, broadcast: settings.broadcast_prefix }),
    },
    io,
  );
  return io.cancellation.signal.aborted ? INTERRUPTED : Number(failed);
}
