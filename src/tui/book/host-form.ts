import { parsePort } from '../../hosts/target.js';
import { BASTION_MODES, type HostFields, type SavedHost } from '../../inventory/saved/host.js';
import { addedHost, newHost } from '../../inventory/saved/preferences.js';
import { type Dialog, Field, form } from './dialogs.js';
import type { Stage } from './stage.js';

type Key = Exclude<keyof HostFields, 'ssh_alias' | 'ssh_config'>;

const LABELS: Readonly<Record<Key, string>> = {
  name: 'Name',
  host: 'Host',
  user: 'User',
  port: 'Port',
  bastion: 'Bastion',
  bastion_user: 'Bastion user',
  key_path: 'Key path',
  use_kerberos: 'Kerberos',
  tags: 'Tags',
  bastion_mode: 'Bastion mode',
};
const KEYS = Object.keys(LABELS) as Key[];
const CHOICES: Partial<Record<Key, readonly string[]>> = {
  use_kerberos: ['no', 'yes'],
  bastion_mode: BASTION_MODES,
};

function textOf(value: HostFields[Key]): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return Array.isArray(value) ? value.join(', ') : String(value ?? '');
}

function fieldOf(key: Key, text: string): HostFields[Key] {
  if (key === 'port') return text ? parsePort(text) : null;
  if (key === 'use_kerberos') return text === 'yes';
  return key === 'tags' ? [text] : text;
}

/** Adds a host, or edits one. Only the fields that were changed are written. */
export function hostForm(
  { book }: Stage,
  host: SavedHost | undefined,
  saved: (name: string) => void,
): Dialog {
  const before = host ?? newHost(book.preferences());
  const fields = KEYS.map((key) => new Field(LABELS[key], textOf(before[key]), CHOICES[key]));
  return form(host ? `Edit ${host.name}` : 'New host', fields, (texts) => {
    const changes: Partial<HostFields> = Object.fromEntries(
      KEYS.flatMap((key, at) =>
        texts[at] === textOf(before[key]).trim() ? [] : [[key, fieldOf(key, texts[at] ?? '')]],
      ),
    );
    if (host) book.edit(host, () => changes);
    else book.add(addedHost(book.preferences(), changes));
    saved(changes.name ?? before.name);
  });
}
