import type { Console } from '../../src/cli/console.js';
import { InputError } from '../../src/support/errors.js';
import { localUser } from '../../src/support/local-user.js';
import { findProgram } from '../../src/support/programs.js';
import type { Connector, Placed } from '../../src/transport/connection.js';
import { execConnector, substitute } from '../../src/transport/exec/connector.js';
import { describeRoute, SshConnector } from '../../src/transport/ssh-connector.js';
import { say } from './messages.js';
import type { RcmdTarget } from './nodes.js';
import { type PdshSettings, rcmdOf } from './settings.js';

/** What pdsh sends to a local command. When pdsh itself is killed, it sends nothing. */
const LOCAL_SIGNALS = { timeout: 'SIGTERM', 'fail-fast': 'SIGTERM', interrupt: 'SIGINT' } as const;

export interface RcmdOptions {
  /** The logins stay for later commands. */
  readonly persistent?: boolean;
  readonly sshFlags?: readonly string[];
}

/** Connects each node through its own rcmd module. */
export function rcmdConnector(
  nodes: readonly RcmdTarget[],
  settings: PdshSettings,
  io: Console,
  { persistent = false, sshFlags = [] }: RcmdOptions,
): Connector<RcmdTarget> {
  const typeOf = (node: RcmdTarget): string => rcmdOf(node, settings);
  for (const client of new Set(nodes.map(typeOf))) {
    if (client.endsWith('rsh') && !findProgram(client)) {
      throw new InputError(`rcmd module "${client}" needs the ${client} client, which is not installed`);
    }
  }
  if (nodes.some((node) => typeOf(node) === 'slurm')) return slurmConnector(nodes, settings);
  const ssh = new SshConnector<RcmdTarget>({
    sshArguments: (host) => [...sshArguments(host, settings), ...sshFlags],
    persistent,
    onRoute: ({ target }, route) => {
      if (settings.debug) say(io, describeRoute(target.name, route));
    },
  });
  const local = execConnector<RcmdTarget>(
    (command, { target }) =>
      typeOf(target) === 'exec'
        ? command
        : [typeOf(target), '-l', target.user ?? settings.user, target.host, ...command],
    LOCAL_SIGNALS,
  );
  return {
    descriptors: Math.max(ssh.descriptors, local.descriptors),
    connect: (host, attempt) => (typeOf(host.target) === 'ssh' ? ssh : local).connect(host, attempt),
    close: () => ssh.close(),
  };
}

function slurmConnector(nodes: readonly RcmdTarget[], settings: PdshSettings): Connector<RcmdTarget> {
  const odd = nodes.find((node) => rcmdOf(node, settings) !== 'slurm' || node.port);
  if (odd)
    throw new InputError(`${odd.name}: rcmd module "slurm" takes no port, and cannot be mixed with another`);
  const user = nodes.map((node) => node.user ?? settings.user).find((name) => name !== localUser().name);
  const {
    EngineConnector,
  }: typeof import('../../src/transport/engines/connector.js') = require('../../src/transport/engines/connector.js');
  return new EngineConnector('slurm', { user, connectTimeoutMs: settings.connectSeconds * 1000 });
}

/** ssh's arguments in pdsh's order, which wrapper scripts rely on. Words are split at spaces, with no quoting. */
function sshArguments(host: Placed<RcmdTarget>, settings: PdshSettings): string[] {
  const split = (text = ''): string[] => text.split(' ').filter(Boolean);
  const own = split(process.env.PDSH_SSH_ARGS ?? '-2 -a -x %h');
  const words = [...split(process.env.PDSH_SSH_ARGS_APPEND), ...own];
  if (!own.some((word) => word.includes('%h')) && !words.includes('%h')) words.push('%h');
  const { user = settings.user, port } = host.target;
  const login = user !== localUser().name && !words.some((word) => word.includes('%u')) ? ['-l%u'] : [];
  const hostAt = words.includes('%h')
    ? words.indexOf('%h')
    : words.findLastIndex((word) => word.includes('%h'));
  words.splice(hostAt, 0, ...login, ...(port ? [`-p${port}`] : []));
  const timeout = settings.connectSeconds > 0 ? [`-oConnectTimeout=${settings.connectSeconds}`] : [];
  return [...timeout, ...words.map((word) => substitute(word, host, settings.user))];
}
