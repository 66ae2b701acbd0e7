// The words for saved hosts and their history, shared by the listings and the full-screen view.
import { sshCommandOf } from '../fleet/saved/login.js';
import type { Session } from '../inventory/saved/history.js';
import { chainOf, type HostFields, type SavedHost } from '../inventory/saved/host.js';

export function dateText(ms: number): string {
  return new Date(ms - new Date(ms).getTimezoneOffset() * 60_000)
    .toISOString()
    .slice(0, 16)
    .replace('T', ' ');
}

export function spanText(ms: number): string {
  const seconds = ms / 1000;
  const minutes = ms / 60_000;
  const hours = ms / 3_600_000;
  if (seconds < 60) return `${seconds < 10 ? seconds.toFixed(1) : Math.floor(seconds)} s`;
  if (minutes < 120) return `${Math.floor(minutes)} min`;
  return hours < 48 ? `${Math.floor(hours)} h` : `${Math.floor(hours / 24)} days`;
}

export function agoText(ms: number | null): string {
  if (ms === null) return 'never';
  const age = Date.now() - ms;
  return age < 60_000 ? 'just now' : `${spanText(age)} ago`;
}

export function badgesOf({ bastion, use_kerberos }: HostFields): string {
  return `${bastion ? '[B]' : ''}${use_kerberos ? '[K]' : ''}`;
}

export function lengthText({ started_at, ended_at, status }: Session): string {
  const end = status === 'active' ? Date.now() : ended_at;
  return end === null ? '' : spanText(Math.max(0, end - started_at));
}

export function statusText({ status, exit_code }: Session): string {
  return status === 'failed' && exit_code ? `failed (${exit_code})` : status;
}

export function detailsOf(host: SavedHost): [label: string, text: string][] {
  const details = {
    Name: host.name,
    Aliases: host.aliases.join(', '),
    Host: host.host,
    User: host.user,
    Port: host.port,
    Bastion:
      host.bastion_mode === 'direct'
        ? 'none, direct'
        : host.bastion && `${chainOf(host)}${host.bastion_mode === 'terminal' ? ' (terminal only)' : ''}`,
    Key: host.key_path,
    Kerberos: host.use_kerberos && 'yes',
    Settings: host.ssh_alias && `Host ${host.ssh_alias} of ${host.ssh_config ?? "ssh's configuration"}`,
    Tags: host.tags.join(', '),
    Created: dateText(host.created_at),
    Used:
      agoText(host.last_used) + (host.uses > 0 ? `; ${host.uses} in all, ${host.failures} unreachable` : ''),
    Command: sshCommandOf(host),
  };
  return Object.entries(details).flatMap(([label, text]) => (text ? [[label, String(text)]] : []));
}
