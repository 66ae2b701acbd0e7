import { quoted } from '../../support/errors.js';
import { expandHome } from '../../support/local-user.js';
import { remember } from '../../support/memo.js';
import type { Node } from '../node.js';
import { type Layer, Unusable, type Warn } from '../settings.js';
import { Environments } from './environments.js';
import { chainOf, type HostFields, type SavedHost } from './host.js';

/** How ssh is told of a saved host. The book and `@saved` share it, so that both make the same login. */
export function loginOf(host: HostFields): Pick<Node, 'target' | 'settings'> {
  const jump = host.bastion_mode === 'direct' ? 'none' : chainOf(host);
  return {
    target: { host: host.ssh_alias ?? host.host },
    settings: {
      user: host.user ?? undefined,
      port: host.port ?? undefined,
      ssh_key: host.key_path ? expandHome(host.key_path) : undefined,
      needsOwnConfig: true,
      sshArguments: [
        ...(host.ssh_config ? ['-F', expandHome(host.ssh_config)] : []),
        ...(host.ssh_alias ? ['-o', `HostName=${host.host.replaceAll('%', '%%')}`] : []),
        ...(host.use_kerberos ? ['-K'] : []),
        ...(jump ? ['-J', jump] : []),
      ],
    },
  };
}

/** Names that can stand where a host name must: `Web Prod` is `Web-Prod`. Where that is not unique, the id is added. */
export function hostNamesOf(hosts: readonly SavedHost[]): Map<SavedHost, string> {
  const plain = (text: string): string =>
    text
      .normalize('NFD')
      .replace(/\p{M}/gu, '')
      .replace(/[^\w.+-]+/g, '-')
      .replace(/^\W+|-+$/g, '');
  const takers = new Map<string, SavedHost[]>();
  for (const host of hosts) remember(takers, plain(host.name) || plain(host.host), () => []).push(host);
  const names = new Map<SavedHost, string>();
  for (const [name, some] of takers)
    for (const host of some) {
      let own = some.length === 1 || host.name === name ? name : `${name}.${host.id}`;
      while (own !== name && takers.has(own)) own += '_';
      names.set(host, own);
    }
  return names;
}

/** The group of an environment, as one word. */
export function savedGroup(environment: string): string {
  return `saved:${environment.replaceAll(' ', '%20')}`;
}

function environmentOf(group: string): string {
  return group.slice('saved:'.length).replaceAll('%20', ' ');
}

/** `@saved`, or `@saved:ENVIRONMENT`. Of the inventory's defaults, only those that leave the login alone apply. */
export function savedNodes(group: string, defaults: Layer, warn: Warn): Node[] {
  const { parallel, max_failures, timeout, server_alive_interval, server_alive_count_max } = defaults;
  const pace = { parallel, max_failures, timeout, server_alive_interval, server_alive_count_max };
  const book = new Environments(warn).open(group.includes(':') ? environmentOf(group) : undefined);
  const hosts = book.hosts();
  const names = hostNamesOf(hosts);
  return hosts.map((host) => {
    const name = names.get(host) ?? '';
    const { target, settings } = loginOf(host);
    const ownSettings =
      host.bastion_mode === 'terminal'
        ? {
            connection: new Unusable(
              `the bastion of ${quoted(host.name)} gives only a terminal; add --exclude ${name}`,
            ),
          }
        : settings;
    return {
      name,
      target,
      tags: host.tags,
      aliases: [host.name, ...host.aliases],
      ownSettings,
      settings: { ...pace, ...ownSettings },
      cluster: savedGroup(book.environment),
      isIncluded: true,
    };
  });
}
