import { quoted } from '../../support/errors.js';
import { withChanges } from './bastion-user.js';
import type { Book } from './book.js';
import { changed, checkFields, FIELDS, type HostFields } from './host.js';
import type { Imported } from './import.js';

export interface MergeRules {
  /** A host of the same name takes what the file says. */
  readonly updates: boolean;
  readonly isDirect: boolean;
}

export interface Merged {
  added: number;
  updated: number;
  /** What was left as it is, and why. */
  readonly notes: string[];
}

const DIRECT = { bastion: null, bastion_user: null, bastion_mode: 'direct' } as const;

/** Saves imported hosts, all or none. The book is read once, so the time is linear. */
export function mergeInto(
  book: Book,
  { records, fields, isExport }: Imported,
  { updates, isDirect }: MergeRules,
): Merged {
  const { default_bastion, default_bastion_user } = book.preferences();
  const merged: Merged = { added: 0, updated: 0, notes: [] };
  const stays = (name: string, differing: readonly string[] = []): [] => {
    const advice =
      differing.length > 0 ? `. The file has another ${differing.join(', ')}: --update takes that` : '';
    merged.notes.push(`${quoted(name)} is already saved, and stays as it is${advice}`);
    return [];
  };
  return book.write(() => {
    const before = new Map(book.hosts().map((host) => [host.name, host]));
    const saved = records.flatMap(({ fields: read, usage, aliases }) => {
      const { name } = read;
      const old = before.get(name);
      before.delete(name);
      if (!old) {
        if (book.has(name)) return stays(name);
        const hasOwnWay = isExport || read.bastion || read.ssh_alias;
        const usual = hasOwnWay ? {} : { bastion: default_bastion, bastion_user: default_bastion_user };
        merged.added++;
        return { id: book.add(withChanges(read, isDirect ? DIRECT : usual), usage), name, aliases };
      }
      // A file that names no bastion leaves the default one, and a host that was made direct, as they are.
      const keepsWay =
        !isExport && !read.ssh_alias && !read.bastion && (!old.bastion || old.bastion === default_bastion);
      const said = fields.filter((field) => !(keepsWay && field.startsWith('bastion')));
      const changes: Partial<HostFields> = Object.fromEntries(said.map((field) => [field, read[field]]));
      const fresh = checkFields(changed(old, { ...changes, ...(isDirect && DIRECT) }));
      const differing = FIELDS.filter((field) => String(fresh[field]) !== String(old[field]));
      if (!updates) return stays(name, differing);
      if (differing.length > 0) book.replace(old, fresh);
      merged.updated += Number(differing.length > 0);
      return { id: old.id, name, aliases: aliases.filter((alias) => !old.aliases.includes(alias)) };
    });
    for (const host of saved)
      for (const alias of host.aliases)
        if (book.has(alias)) stays(alias);
        else book.addAlias(alias, host);
    return merged;
  });
}
