import { type Member, memberOf } from '../fleet/member.js';
import type { HostSettings } from '../fleet/options.js';
import { Expander } from '../hosts/expand.js';
import { parseTarget } from '../hosts/target.js';
import { InputError } from '../support/errors.js';
import { checkAmount, checkOptionNames } from './checks.js';
import type { Targets } from './targets.js';

/** A host's own settings win over the fleet's. A login that is given twice is taken once. */
export function membersOf(targets: Targets, shared: HostSettings): Member[] {
  const expander = new Expander();
  const members = new Map<string, Member>();
  for (const entry of typeof targets === 'string' ? [targets] : targets) {
    const own: HostSettings & { host: string } = typeof entry === 'string' ? { host: entry } : entry;
    if (typeof own?.host !== 'string')
      throw new InputError('a target must be text, or an object with a host');
    checkOptionNames(own);
    const pick = <Key extends keyof HostSettings>(key: Key): HostSettings[Key] => own[key] ?? shared[key];
    const settings = {
      user: pick('user'),
      port: pick('port'),
      jumpHost: pick('jumpHost'),
      identityFile: pick('identityFile'),
      timeoutMs: checkAmount('timeoutMs', pick('timeoutMs')),
      sshOptions: [...(own.sshOptions ?? []), ...(shared.sshOptions ?? [])],
    };
    for (const name of expander.expand(own.host)) {
      const member = memberOf(name, parseTarget(name), settings);
      const login = JSON.stringify({ ...member, name: '', timeoutMs: 0, identityFile: '' });
      if (!members.has(login)) members.set(login, member);
    }
  }
  return [...members.values()];
}
