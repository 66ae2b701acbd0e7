import { parseTarget } from '../../hosts/target.js';
import { shellQuote } from '../../support/programs.js';
import { BLANK_HOST, chainOf, type HostFields } from './host.js';

/** For a bastion that takes the target as its command: the login to that bastion, and the command. */
export function viaTerminalBastion(saved: HostFields): { first: HostFields; command?: string } | undefined {
  if (saved.bastion_mode !== 'terminal') return undefined;
  const { name, key_path, use_kerberos, ssh_config } = saved;
  const { host, user = null, port = null } = parseTarget(chainOf(saved) ?? '');
  const words = [
    saved.user ? `${saved.user}@${saved.host}` : saved.host,
    ...(saved.port && saved.port !== 22 ? ['-p', String(saved.port)] : []),
  ];
  return {
    first: { ...BLANK_HOST, name, host, user, port, key_path, use_kerberos, ssh_config },
    command: words.map(shellQuote).join(' '),
  };
}
