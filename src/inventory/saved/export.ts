import { InputError } from '../../support/errors.js';
import { chainOf, type HostFields, type SavedHost } from './host.js';
import { hostNamesOf } from './nodes.js';
import { recordOf } from './records.js';
import { viaTerminalBastion } from './terminal-bastion.js';

export const FORMATS = ['json', 'toml', 'ssh-config'] as const;

export async function exportText(hosts: readonly SavedHost[], format: string): Promise<string> {
  if (format === 'json') return `${JSON.stringify(hosts.map(recordOf), null, 2)}\n`;
  if (format === 'ssh-config') return sshConfigOf(hosts);
  if (format !== 'toml') throw new InputError(`the format must be one of ${FORMATS.join(', ')}`);
  return `${(await import('smol-toml')).stringify({ connections: hosts.map(recordOf) }).trimEnd()}\n`;
}

function sshConfigOf(hosts: readonly SavedHost[]): string {
  const names = hostNamesOf(hosts);
  const taken = new Set(names.values());
  return hosts
    .map((host) => {
      const aliases = host.aliases.filter((alias) => /^\w[\w.+=-]*$/.test(alias) && !taken.has(alias));
      const settings = Object.entries(settingsOf(host)).flatMap(([key, value]) =>
        value ? `  ${key} ${value}` : [],
      );
      return [
        `# ${host.name}${host.tags.length > 0 ? ` (${host.tags.join(', ')})` : ''}`,
        ...(host.ssh_alias
          ? [
              `# It also needs the settings of Host ${host.ssh_alias} in ${host.ssh_config ?? "ssh's configuration"}.`,
            ]
          : []),
        `Host ${[names.get(host), ...aliases].join(' ')}`,
        ...settings,
        '',
      ].join('\n');
    })
    .join('\n');
}

function settingsOf(saved: HostFields): Record<string, string | number | false | null | undefined> {
  const word = (text: string): string =>
    /^[\w@+:,./~%-]+$/.test(text) ? text : `"${text.replace(/["\\]/g, '\\$&')}"`;
  const withoutTokens = (text: string): string => text.replaceAll('%', '%%');
  const { first: host, command } = viaTerminalBastion(saved) ?? { first: saved };
  return {
    HostName: withoutTokens(host.host),
    User: host.user && word(host.user),
    Port: host.port,
    IdentityFile: host.key_path && word(withoutTokens(host.key_path)),
    ProxyJump: host.bastion_mode === 'direct' ? 'none' : chainOf(host),
    GSSAPIAuthentication: host.use_kerberos && 'yes',
    GSSAPIDelegateCredentials: host.use_kerberos && 'yes',
    RequestTTY: command && 'yes',
    RemoteCommand: command && withoutTokens(command),
  };
}
