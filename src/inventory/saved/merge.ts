import { quoted } from '../../support/errors.js';
import { withChanges } from './bastion-user.js';
import type { Book } from './book.js';
import { changed, checkFields, FIELDS, type HostFields, type SavedHost } from './host.js';
import type { Imported } from './import.js';
import type { Preferences } from './preferences.js';
import type { HostRecord } from './records.js';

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
export function mergeInto(book: Book, imported: Imported, rules: MergeRules): Merged {
  const merge = new Merge(book, imported, rules);
  return book.write(() => merge.run());
}

/** A host in the book, and the aliases that it is still to get. */
interface Saved {
  readonly id: number;
  readonly name: string;
  readonly aliases: readonly string[];
}

class Merge {
  readonly #merged: Merged = { added: 0, updated: 0, notes: [] };
  readonly #preferences: Preferences;

  constructor(
    private readonly book: Book,
    private readonly imported: Imported,
    private readonly rules: MergeRules,
  ) {
    this.#preferences = book.preferences();
  }

  /** Aliases come last, so that an alias never takes the name of a host further down the file. */
  run(): Merged {
    const before = new Map(this.book.hosts().map((host) => [host.name, host]));
    const saved: Saved[] = [];
    for (const record of this.imported.records) {
      const old = before.get(record.fields.name);
      before.delete(record.fields.name);
      const host = old ? this.#update(old, record) : this.#add(record);
      if (host) saved.push(host);
    }
    for (const host of saved) this.#addAliases(host);
    return this.#merged;
  }

  #add({ fields, usage, aliases }: HostRecord): Saved | undefined {
    const { name } = fields;
    if (this.book.has(name)) {
      this.#noteStays(name);
      return undefined;
    }
    const id = this.book.add(withChanges(fields, this.#wayForNewHost(fields)), usage);
    this.#merged.added++;
    return { id, name, aliases };
  }

  #wayForNewHost({ bastion, ssh_alias }: HostFields): Partial<HostFields> {
    if (this.rules.isDirect) return DIRECT;
    if (this.imported.isExport || bastion || ssh_alias) return {};
    const { default_bastion, default_bastion_user } = this.#preferences;
    return { bastion: default_bastion, bastion_user: default_bastion_user };
  }

  #update(old: SavedHost, { fields, aliases }: HostRecord): Saved | undefined {
    const fresh = checkFields(changed(old, this.#changesTo(old, fields)));
    const differing = FIELDS.filter((field) => String(fresh[field]) !== String(old[field]));
    if (!this.rules.updates) {
      this.#noteStays(old.name, differing);
      return undefined;
    }
    if (differing.length > 0) {
      this.book.replace(old, fresh);
      this.#merged.updated++;
    }
    return { id: old.id, name: old.name, aliases: aliases.filter((alias) => !old.aliases.includes(alias)) };
  }

  /** A file that names no bastion leaves the default bastion, and a host that was made direct, as they are. */
  #changesTo(old: SavedHost, read: HostFields): Partial<HostFields> {
    const statesWay = this.imported.isExport || read.ssh_alias || read.bastion;
    const hasUsualWay = !old.bastion || old.bastion === this.#preferences.default_bastion;
    const keepsWay = !statesWay && hasUsualWay;
    const said = this.imported.fields.filter((field) => !(keepsWay && field.startsWith('bastion')));
    const changes: Partial<HostFields> = Object.fromEntries(said.map((field) => [field, read[field]]));
    return this.rules.isDirect ? { ...changes, ...DIRECT } : changes;
  }

  #addAliases(host: Saved): void {
    for (const alias of host.aliases) {
      if (this.book.has(alias)) this.#noteStays(alias);
      else this.book.addAlias(alias, host);
    }
  }

  #noteStays(name: string, differing: readonly string[] = []): void {
    const advice =
      differing.length > 0 ? `. The file has another ${differing.join(', ')}: --update takes that` : '';
    this.#merged.notes.push(`${quoted(name)} is already saved, and stays as it is${advice}`);
  }
}
