import { parseTarget } from '../../hosts/target.js';
import { BLANK_HOST, chainInSettings, type HostFields } from '../../inventory/saved/host.js';
import { loginOf } from '../../inventory/saved/nodes.js';
import { viaTerminalBastion } from '../../inventory/saved/terminal-bastion.js';
import { InputError, quoted } from '../../support/errors.js';
import { shellQuote } from '../../support/programs.js';
import { connectTcp } from '../../support/tcp.js';
import { Fleet, type FleetSettings } from '../fleet.js';
import { type Member, sshArgumentsOf } from '../member.js';
import { memberOfNode } from '../nodes.js';

const PING_MS = 5000;

/** The login that ssh makes for a saved host: to its bastion, if that gives only a terminal. */
function memberOfSaved(host: HostFields, sshOptions: readonly string[] = []): Member {
  const { first } = viaTerminalBastion(host) ?? { first: host };
  return memberOfNode({ name: host.name, tags: [], ...loginOf(first) }, { sshOptions });
}

export function fleetOfSaved(
  host: HostFields,
  settings: FleetSettings = {},
  sshOptions: readonly string[] = [],
): Fleet {
  return new Fleet([memberOfSaved(host, sshOptions)], settings);
}

export function refuseTerminalBastion(host: HostFields): void {
  if (host.bastion_mode === 'terminal')
    throw new InputError(
      `the bastion of ${quoted(host.name)} gives only a terminal, which serves connect and exec`,
    );
}

/** The arguments of an ordinary ssh to the host. */
export function sshWordsOf(host: HostFields, flags: readonly string[] = []): string[] {
  const { command } = viaTerminalBastion(host) ?? {};
  const config = process.env.FANSH_SSH_CONFIG;
  return [
    ...(config ? ['-F', config] : []),
    ...flags,
    ...(command ? ['-tt'] : []),
    ...sshArgumentsOf(memberOfSaved(host), 0),
    ...(command ? ['--', command] : []),
  ];
}

export function sshCommandOf(host: HostFields): string {
  return ['ssh', ...sshWordsOf(host)].map(shellQuote).join(' ');
}

/** The milliseconds to a TCP connection with the first machine on the way: the host, or its bastion. */
export async function knockAt(host: HostFields, signal: AbortSignal, hopsLeft = 10): Promise<number> {
  const fleet = fleetOfSaved(host);
  const settings = await fleet.ssh
    .settings({ target: fleet.members[0] as Member, index: 0 })
    .finally(() => fleet.close());
  const hop = settings?.get('proxyjump')?.split(',')[0];
  if (hop && hopsLeft > 0) {
    const { host: name, port = null } = parseTarget(chainInSettings(hop));
    return knockAt(
      { ...BLANK_HOST, name, host: name, port, ssh_config: host.ssh_config },
      signal,
      hopsLeft - 1,
    );
  }
  if (settings?.get('proxycommand')) throw new InputError('it is behind a ProxyCommand');
  const started = performance.now();
  const port = settings?.number('port') || host.port || 22;
  (await connectTcp(settings?.get('hostname') ?? host.host, port, PING_MS, signal)).destroy();
  return performance.now() - started;
}
