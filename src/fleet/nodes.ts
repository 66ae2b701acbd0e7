import type { Node } from '../inventory/node.js';
import { resolveLayer } from '../inventory/settings.js';
import { type Member, memberOf } from './member.js';
import type { HostSettings } from './options.js';

/** What the caller sets wins over the inventory. A user or port written beside the host wins over both. */
export function memberOfNode(node: Node, given: HostSettings): Member {
  const settings = resolveLayer({
    ...node.settings,
    ...(given.user !== undefined && { user: given.user }),
    ...(given.port !== undefined && { port: given.port }),
    ...(given.identityFile !== undefined && { ssh_key: given.identityFile }),
  });
  const { jump_host: jump, server_alive_interval: interval, server_alive_count_max: count } = settings;
  return memberOf(node.name, node.target, {
    user: settings.user,
    port: settings.port,
    identityFile: settings.ssh_key,
    jumpHost: given.jumpHost,
    fallbackJump: jump?.chain
      ? {
          chain: jump.chain,
          identityFile: jump.identityFile ?? (jump.configured ? undefined : settings.ssh_key),
        }
      : undefined,
    sshArguments: settings.sshArguments,
    via: settings.via,
    hasOwnLogin: Boolean(given.identityFile ?? given.jumpHost ?? given.sshOptions?.length),
    timeoutMs: given.timeoutMs ?? settings.timeout,
    sshOptions: [
      ...(given.sshOptions ?? []),
      ...(interval === undefined ? [] : [`ServerAliveInterval=${interval}`]),
      ...(count === undefined ? [] : [`ServerAliveCountMax=${count}`]),
    ],
  });
}

/** The smallest `parallel` that the inventory sets for any of the nodes. */
export function gentlestParallel(nodes: Iterable<Node>): number | undefined {
  let least = Infinity;
  for (const { settings } of nodes)
    if (typeof settings.parallel === 'number') least = Math.min(least, settings.parallel);
  return least < Infinity ? least : undefined;
}
