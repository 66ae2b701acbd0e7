import { accessSync, constants } from 'node:fs';
import type { Console } from '../../cli/console.js';
import { type Options, type OptionTable, oneOf } from '../../cli/options.js';
import { askSecret, readPasswordFile } from '../../cli/prompt.js';
import { Fleet, type FleetSettings } from '../../fleet/fleet.js';
import type { Member } from '../../fleet/member.js';
import { gentlestParallel, memberOfNode } from '../../fleet/nodes.js';
import type { HostSettings } from '../../fleet/options.js';
import { parsePort } from '../../hosts/target.js';
import type { Node } from '../../inventory/node.js';
import type { RouteFlags } from '../../output/history/record.js';
import { aboutFile, InputError, located } from '../../support/errors.js';
import { durationMs, wholeNumber } from '../../support/numbers.js';
import { STANDARD_INPUT } from '../../support/text-file.js';
import { parseVia } from '../../transport/engines/engine.js';
import { describeRoute, parseTransportChoice } from '../../transport/ssh-connector.js';
import { slowRouteNotice } from './slow-route.js';

export const SSH_OPTIONS = {
  user: {
    short: 'l',
    long: 'user',
    value: 'USER',
    help: 'log in as USER, where the host is not written as user@host',
    complete: 'user',
  },
  port: {
    short: 'p',
    long: 'port',
    value: 'PORT',
    help: 'connect to PORT, where the host is not written as host:port',
  },
  identity: { short: 'i', long: 'identity', value: 'FILE', help: 'log in with this key', complete: 'file' },
  jump: {
    short: 'J',
    long: 'jump',
    value: 'HOSTS',
    help: 'go through these jump hosts, or "none"',
    complete: 'host',
  },
  sshConfig: {
    short: 'F',
    long: 'ssh-config',
    value: 'FILE',
    help: "read this in place of ssh's configuration",
    complete: 'file',
  },
  sshOption: {
    long: 'ssh-option',
    value: 'NAME=VALUE',
    help: 'set an option of ssh_config',
    detail: 'Repeatable.',
  },
  acceptNew: {
    long: 'accept-new',
    help: 'trust and record the keys of hosts that are not known yet',
    detail: 'A key that has changed is still refused.',
  },
  four: { short: '4', help: 'use only IPv4' },
  six: { short: '6', help: 'use only IPv6' },
} as const satisfies OptionTable;

export const LOGIN_OPTIONS = {
  ...SSH_OPTIONS,
  password: { long: 'password', help: 'ask once for a password or key passphrase' },
  passwordFile: {
    long: 'password-file',
    value: 'FILE',
    help: 'take it from the first line of FILE',
    complete: 'file',
  },
  parallel: {
    long: 'parallel',
    value: 'N',
    help: 'work on N hosts at once (default 32)',
    detail:
      'Without it, fansh also logs in to the next hosts while they wait for their turn. With it, at most N hosts are connected.',
  },
  connectTimeout: {
    long: 'connect-timeout',
    value: 'TIME',
    help: 'limit the time to connect and log in (default: ConnectTimeout, or 30)',
  },
  retries: {
    long: 'retries',
    value: 'N',
    help: 'try to connect N more times; a command is never sent twice',
  },
  transport: {
    long: 'transport',
    value: 'NAME',
    help: 'auto, native or openssh',
    complete: ['auto', 'native', 'openssh'],
  },
  via: {
    long: 'via',
    value: 'ENGINE',
    help: "launch through `slurm`, or ClusterShell's `gateways`; `ssh` overrules the inventory",
    detail: 'A batch is then one launch, unless `--parallel` is given.',
    complete: ['slurm', 'gateways', 'ssh'],
  },
  viaOption: {
    long: 'via-option',
    value: 'FLAG',
    help: 'pass one word on to srun or clush',
    detail: 'Repeatable.',
  },
  job: { long: 'job', value: 'ID', help: 'run in this Slurm job' },
  topology: {
    long: 'topology',
    value: 'FILE',
    help: "use these gateways, in place of ClusterShell's own",
    complete: 'file',
  },
  verbose: { short: 'v', long: 'verbose', help: 'say which transport each host gets, and why' },
} as const satisfies OptionTable;

/** The inventory's `timeout` is for `fansh run` alone. */
export const UNTIMED: HostSettings = { timeoutMs: 0 };

export type LoginOptions = Options<keyof typeof LOGIN_OPTIONS>;

/** The nodes as a fleet takes them, with the flags applied. `more` is what the subcommand itself sets. */
export function membersOf(
  nodes: readonly Node[],
  options: Options<keyof typeof SSH_OPTIONS>,
  more: HostSettings = {},
): Member[] {
  const given = loginFlags(options, more);
  return nodes.map((node) => memberOfNode(node, given));
}

export function loginFlags(
  options: Options<keyof typeof SSH_OPTIONS>,
  more: HostSettings = {},
): HostSettings & RouteFlags {
  const port = options.find('port');
  const family = oneOf(options, 'four', 'six');
  return {
    ...more,
    user: options.last('user'),
    port: port && located(port.source, () => parsePort(port.value)),
    identityFile: options.last('identity'),
    jumpHost: options.last('jump'),
    sshConfig: options.last('sshConfig'),
    sshOptions: [
      ...options.all('sshOption'),
      ...(options.has('acceptNew') ? ['StrictHostKeyChecking=accept-new'] : []),
      ...(family ? [`AddressFamily=${family === 'four' ? 'inet' : 'inet6'}`] : []),
      ...(more.sshOptions ?? []),
    ],
  };
}

export async function readPassword(options: LoginOptions, io: Console): Promise<string | undefined> {
  const source = oneOf(options, 'password', 'passwordFile');
  if (source !== 'passwordFile') return source && askSecret('Password: ');
  const path = options.last('passwordFile') ?? '';
  return readPasswordFile(path === '-' ? STANDARD_INPUT : path, io);
}

export function openFleet(
  nodes: readonly Node[],
  options: LoginOptions,
  io: Console,
  { timeoutMs, sshOptions, ...more }: FleetSettings & HostSettings = {},
): Fleet {
  if (nodes.length === 0) throw new InputError('no host is selected');
  for (const path of [options.last('identity'), options.last('sshConfig')]) {
    if (path !== undefined && path !== 'none') aboutFile(path, () => accessSync(path, constants.R_OK));
  }
  const transport = options.last('transport');
  const via = options.last('via');
  return new Fleet(membersOf(nodes, options, { timeoutMs, sshOptions }), {
    parallel: wholeNumber(options.find('parallel'), 1) ?? gentlestParallel(nodes),
    connectTimeoutMs: durationMs(options.find('connectTimeout')),
    retries: wholeNumber(options.find('retries'), 0),
    sshConfig: options.last('sshConfig'),
    transport: transport === undefined ? undefined : parseTransportChoice(transport, '--transport'),
    via: via === undefined ? undefined : parseVia(via),
    viaOptions: options.all('viaOption'),
    job: options.last('job'),
    topology: options.last('topology'),
    onWarning: (message) => io.warn(message),
    keptMasters: true,
    onRoute: routeReporter(options, nodes.length, more.keptMasters !== undefined, io),
    ...more,
  });
}

function routeReporter(
  options: LoginOptions,
  hostCount: number,
  keepsMasters: boolean,
  io: Console,
): FleetSettings['onRoute'] {
  if (options.has('verbose')) return (host, route) => io.warn(describeRoute(host, route));
  if (!io.stderr.isTerminal) return undefined;
  return slowRouteNotice(hostCount, keepsMasters, io);
}
