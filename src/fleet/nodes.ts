import { loginInFlags } from '../inventory/login-flags.js';
import type { Node } from '../inventory/node.js';
import { type InventorySettings, resolveLayer } from '../inventory/settings.js';
import { shareOf } from '../support/numbers.js';
import type { Jump } from '../transport/jump.js';
import { type Member, memberOf } from './member.js';
import type { FleetOptions, HostSettings } from './options.js';
import { passwordsFor } from './passwords.js';
import { recordedConfigFlags, withRecordedFlags } from './recorded-flags.js';

type Given = HostSettings & Pick<FleetOptions, 'sshConfig' | 'password'>;

/** What the caller sets wins over the inventory. A user or port written beside the host wins over both. */
export function memberOfNode(node: Node, ownFlags: Given): Member {
  const given = withRecordedFlags(ownFlags, node.flags);
  const { sshOptions = [], password } = given;
  // ssh would take the inventory's `-l` or `-p` in place of these.
  const { user, port } = loginInFlags(sshOptions.flatMap((option) => ['-o', option]));
  const settings = resolveLayer({
    ...node.settings,
    ...(user !== undefined && { user: undefined }),
    ...(port !== undefined && { port: undefined }),
    ...(given.user !== undefined && { user: given.user }),
    ...(given.port !== undefined && { port: given.port }),
    ...(given.identityFile !== undefined && { ssh_key: given.identityFile }),
  });
  const passwords = passwordsFor(node.target.user ?? settings.user ?? user, settings.passwords);
  const hasOwnRoute = Boolean(given.identityFile ?? given.jumpHost ?? sshOptions.length);
  return memberOf(
    node.name,
    { host: node.target.host, user: node.target.user, port: node.target.port, flaw: settings.flaw },
    {
      user: settings.user,
      port: settings.port,
      identityFile: settings.ssh_key,
      jumpHost: given.jumpHost,
      fallbackJump: fallbackJumpOf(settings),
      sshArguments: withFirst(
        recordedConfigFlags(ownFlags, node.flags),
        argumentsWith(given.sshConfig, settings),
      ),
      via: settings.via,
      vars: node.vars,
      hasOwnLogin: hasOwnRoute || password !== undefined,
      passwords: password === undefined ? passwords : { ...passwords, login: password },
      timeoutMs: given.timeoutMs ?? settings.timeout,
      sshOptions: [...sshOptions, ...keepAliveOptions(settings)],
    },
  );
}

function fallbackJumpOf({ jump_host: jump, ssh_key: hostsKey }: InventorySettings): Jump | undefined {
  if (!jump?.chain) return undefined;
  const usualKey = jump.configured ? undefined : hostsKey;
  return { chain: jump.chain, identityFile: jump.identityFile ?? usualKey };
}

/** Of two `-F`, ssh takes the last, so the caller's is repeated after the inventory's. */
function argumentsWith(
  sshConfig: string | undefined,
  { sshArguments, needsOwnConfig }: InventorySettings,
): readonly string[] | undefined {
  if (!sshConfig || needsOwnConfig) return sshArguments;
  if (!sshArguments?.some((word) => word.startsWith('-F'))) return sshArguments;
  return [...sshArguments, '-F', sshConfig];
}

function withFirst(
  first: readonly string[],
  rest: readonly string[] | undefined,
): readonly string[] | undefined {
  return first.length > 0 ? [...first, ...(rest ?? [])] : rest;
}

function keepAliveOptions(settings: InventorySettings): string[] {
  const { server_alive_interval: interval, server_alive_count_max: count } = settings;
  const options: string[] = [];
  if (interval !== undefined) options.push(`ServerAliveInterval=${interval}`);
  if (count !== undefined) options.push(`ServerAliveCountMax=${count}`);
  return options;
}

/** The smallest `max_failures` that the inventory sets for any of the nodes, as a number of hosts. */
export function strictestMaxFailures(nodes: readonly Node[]): number | undefined {
  const limits = new Set(nodes.map(({ settings }) => settings.max_failures));
  const counts = [...limits].flatMap((value) =>
    typeof value === 'string' ? shareOf({ value, source: 'max_failures' }, nodes.length, 0, Math.floor) : [],
  );
  return counts.length > 0 ? Math.min(...counts) : undefined;
}

/** The smallest `parallel` that the inventory sets for any of the nodes. */
export function gentlestParallel(nodes: Iterable<Node>): number | undefined {
  let least = Infinity;
  for (const { settings } of nodes)
    if (typeof settings.parallel === 'number') least = Math.min(least, settings.parallel);
  return least < Infinity ? least : undefined;
}
