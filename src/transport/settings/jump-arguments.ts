import { Handover } from '../handover.js';
import { bareProxyOf } from './bare-proxy.js';
import type { Settings } from './settings.js';
import { flagValues, type SshArguments, type SshFlag } from './ssh-arguments.js';
import { expandProxy } from './tokens.js';

// A jump host gets no session, so what its settings say about one does not matter.
const NO_SESSION: readonly SshFlag[] = [
  { letter: 'a' },
  { letter: 'x' },
  { letter: 'o', value: 'ClearAllForwardings=yes' },
];
const HOP = /^(?:ssh:\/\/)?(?:([^%]+)@)?(?:\[([\da-f:.]+)\]|(\w[\w.+=-]*))(?::(\d+))?$/i;

/** The arguments of the ssh that OpenSSH would start for a host's last jump host. Only `-F` is inherited. */
export function jumpArguments(
  settings: Settings,
  { flags, jumpKey }: SshArguments,
): SshArguments | undefined {
  const chain = settings.list('proxyjump').map((hop) => expandProxy(hop, settings));
  const last = chain.pop();
  if (last === undefined || last === 'none') return undefined;
  const [, user, address, name, port] = HOP.exec(last) ?? [];
  const destination = address ?? name;
  if (destination === undefined) throw new Handover(`the jump host ${last}`);
  const given = { F: flagValues(flags, 'F').at(-1), i: jumpKey, l: user, p: port, J: chain.join() };
  const hopFlags: SshFlag[] = Object.entries(given).flatMap(([letter, value]) =>
    value ? [{ letter, value }] : [],
  );
  return {
    flags: [...hopFlags, ...NO_SESSION],
    destination,
    jumpKey: chain.length > 0 ? jumpKey : undefined,
  };
}

/** The same for a ProxyCommand that is no more than `ssh -W %h:%p HOST`. That ssh inherits nothing. */
export function bareProxyArguments(settings: Settings): SshArguments | undefined {
  const args = bareProxyOf(settings);
  return args && { ...args, flags: [...args.flags, ...NO_SESSION] };
}
