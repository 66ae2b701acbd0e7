import { loginInFlags } from '../inventory/login-flags.js';
import type { Node } from '../inventory/node.js';
import { resolveLayer } from '../inventory/settings.js';
import { type Member, memberOf } from './member.js';
import type { FleetOptions, HostSettings } from './options.js';
import { passwordsFor } from './passwords.js';

/** What the caller sets wins over the inventory. A user or port written beside the host wins over both. */
export function memberOfNode(
  node: Node,
  given: HostSettings & Pick<FleetOptions, 'sshConfig' | 'password'>,
): Member {
  // ssh would take the inventory's `-l` or `-p` in place of these.
  const { user, port } = loginInFlags((given.sshOptions ?? []).flatMap((option) => ['-o', option]));
  const settings = resolveLayer({
    ...node.settings,
    ...(user !== undefined && { user: undefined }),
    ...(port !== undefined && { port: undefined }),
    ...(given.user !== undefined && { user: given.user }),
    ...(given.port !== undefined && { port: given.port }),
    ...(given.identityFile !== undefined && { ssh_key: given.identityFile }),
  });
  const {
    sshArguments,
    jump_host: jump,
    server_alive_interval: interval,
    server_alive_count_max: count,
  } = settings;
  const passwords = passwordsFor(node.target.user ?? settings.user ?? user, settings.passwords);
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
    // Of two `-F`, ssh takes the last.
    sshArguments:
      given.sshConfig && !settings.needsOwnConfig && sshArguments?.some((word) => word.startsWith('-F'))
        ? [...sshArguments, '-F', given.sshConfig]
        : sshArguments,
    via: settings.via,
    vars: node.vars,
    hasOwnLogin:
      Boolean(given.identityFile ?? given.jumpHost ?? given.sshOptions?.length) ||
      given.password !== undefined,
    passwords: given.password === undefined ? passwords : { ...passwords, login: given.password },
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
