import { Handover } from '../handover.js';
import { bareProxyOf } from './bare-proxy.js';
import type { SshSettings } from './settings.js';
import { flagValues, type SshArguments, type SshFlag } from './ssh-arguments.js';
import { expandProxy } from './tokens.js';

// A jump host gets no session, so what its settings say about one does not matter.
const NO_SESSION: readonly SshFlag[] = [
  { letter: 'a' },
  { letter: 'x' },
  { letter: 'o', value: 'ClearAllForwardings=yes' },
];
const NO_MASTER: SshFlag = { letter: 'o', value: 'ControlPath=none' };
const HOP = /^(?:ssh:\/\/)?(?:([^%]+)@)?(?:\[([\da-f:.]+)\]|(\w[\w.+=-]*))(?::(\d+))?$/i;

/** The arguments of the ssh that OpenSSH would start for a host's last jump host. Only `-F` is inherited. */
export function jumpArguments(
  settings: SshSettings,
  { flags, jumpKey, bypassedJumps }: SshArguments,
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
  return asHop(
    { flags: hopFlags, destination, jumpKey: chain.length > 0 ? jumpKey : undefined },
    bypassedJumps,
  );
}

/** The same for a ProxyCommand that is no more than `ssh -W %h:%p HOST`. That ssh inherits nothing. */
export function bareProxyArguments(
  settings: SshSettings,
  { bypassedJumps }: SshArguments,
): SshArguments | undefined {
  const args = bareProxyOf(settings);
  return args && asHop(args, bypassedJumps);
}

function asHop(args: SshArguments, bypassedJumps: SshArguments['bypassedJumps']): SshArguments {
  const noMaster = bypassedJumps?.includes(args.destination) ? [NO_MASTER] : [];
  return { ...args, flags: [...noMaster, ...args.flags, ...NO_SESSION], bypassedJumps };
}
