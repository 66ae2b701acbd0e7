import type { Fleet } from '../../fleet/fleet.js';
import type { Host } from '../../fleet/options.js';
import { parseTarget } from '../../hosts/target.js';
import { localUser } from '../../support/local-user.js';

export const TEMPLATE = {
  template: {
    long: 'template',
    help: 'fill in {host}, {user} and {rank} for each host',
    detail: 'The rank counts from 0. In a command, the values are quoted for the shell.',
  },
} as const;

export type Fill = (text: string, host: Host) => string;

/** `${host}` is the shell's, and stays. */
export async function templateFiller(
  fleet: Fleet,
  texts: readonly string[],
  quote: (value: string) => string,
): Promise<Fill> {
  const users: string[] = [];
  for (const [index, target] of texts.some((text) => text.includes('{user}'))
    ? fleet.members.entries()
    : []) {
    if (fleet.via?.name === 'gateways' && !target.user) fleet.needSsh('{user} without -l');
    const settings = target.user || fleet.via ? undefined : await fleet.ssh.settings({ target, index });
    users.push(target.user ?? settings?.get('user') ?? localUser().name);
  }
  return (text, { rank }) => {
    const values: Record<string, string | undefined> = {
      host: parseTarget(fleet.members[rank]?.name ?? 'host').host,
      user: users[rank],
      rank: String(rank),
    };
    return text.replace(/(?<!\$)\{(host|user|rank)\}/g, (_, name: string) => quote(values[name] ?? ''));
  };
}
