import { Expander } from '../hosts/expand.js';
import { checkUser, parsePort, parseTarget, type Target } from '../hosts/target.js';
import { InputError } from '../support/errors.js';
import { checkChain } from '../transport/jump.js';
import { checkAmount, checkOptionNames } from './checks.js';
import type { HostSettings, Targets } from './options.js';

/** A host of a fleet, with all the settings that apply to it. */
export interface Member extends Target, HostSettings {
  readonly name: string;
}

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
    const [user, port, jumpHost] = [pick('user'), pick('port'), pick('jumpHost')];
    const settings = {
      user: user === undefined ? undefined : checkUser(user),
      port: port === undefined ? undefined : parsePort(String(port)),
      jumpHost: jumpHost && jumpHost !== 'none' ? checkChain(jumpHost) : jumpHost,
      identityFile: pick('identityFile'),
      timeoutMs: checkAmount('timeoutMs', pick('timeoutMs')),
      sshOptions: [...(own.sshOptions ?? []), ...(shared.sshOptions ?? [])],
      fallbackJump: own.fallbackJump,
    };
    for (const name of expander.expand(own.host)) {
      const written = parseTarget(name);
      const login = {
        ...settings,
        host: written.host,
        user: written.user ?? settings.user,
        port: written.port ?? settings.port,
      };
      const key = JSON.stringify([
        { ...login, timeoutMs: 0, identityFile: '' },
        own.name === undefined ? '' : members.size,
      ]);
      if (!members.has(key)) members.set(key, { ...login, name: own.name ?? name });
    }
  }
  return [...members.values()];
}

export function sshArgumentsOf(
  { host, user, port, identityFile, jumpHost, sshOptions = [] }: Member,
  connectTimeoutMs: number,
): string[] {
  const flags = { l: user, p: port?.toString(), i: identityFile, J: jumpHost === '' ? 'none' : jumpHost };
  // Our own timer decides first. This one is for an ssh whose login we cannot watch.
  const timeout =
    connectTimeoutMs > 0 && connectTimeoutMs < 1e9
      ? [`ConnectTimeout=${Math.ceil(connectTimeoutMs / 1000) + 1}`]
      : [];
  return [
    ...Object.entries(flags).flatMap(([letter, value]) => (value === undefined ? [] : [`-${letter}`, value])),
    ...[...sshOptions, ...timeout].flatMap((option) => ['-o', option]),
    host,
  ];
}
