import { formatTarget } from '../hosts/target.js';
import type { Placed } from '../transport/connection.js';
import type { SshSettings } from '../transport/settings/settings.js';
import type { Member } from './member.js';

/** Warns once when two targets turn out to be one login, which would then run the command twice. */
export function twinWatcher(
  warn: (message: string) => void,
): (host: Placed<Member>, settings: SshSettings) => void {
  let seen: Map<string, Member> | undefined = new Map();
  return ({ target }, settings) => {
    const login = formatTarget({
      host: settings.get('hostname') ?? '',
      user: settings.get('user'),
      port: settings.number('port'),
    });
    const way = settings.get('proxyjump') ?? settings.get('proxycommand') ?? '';
    const key = `${login} ${way} ${/%[nk]/.test(way) ? target.host : ''}`;
    const twin = seen?.get(key) ?? target;
    seen?.set(key, twin);
    if (twin === target) return;
    seen = undefined;
    warn(`${twin.name} and ${target.name} are both ${login}, so that machine is acted on twice`);
  };
}
