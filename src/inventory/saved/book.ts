import { InputError, quoted } from '../../support/errors.js';
import { once, remember } from '../../support/memo.js';
import { withChanges } from './bastion-user.js';
import { checkFields, checkLabel, FIELDS, type HostFields, type SavedHost, type Usage } from './host.js';
import { type Preferences, USUAL_PREFERENCES } from './preferences.js';
import type { Database, Value } from './sqlite.js';

export interface Tunnel {
  readonly host_id: number;
  /** As for ssh's `-L`. */
  readonly forward: string;
}

const COLUMNS = ['id', ...FIELDS, 'created_at', 'last_used', 'uses', 'failures'];
const READ_AS: Readonly<Record<string, string>> = {
  tags: 'json(tags)',
  use_kerberos: "json(iif(use_kerberos, 'true', 'false'))",
};

function valuesOf(fields: HostFields): Value[] {
  return FIELDS.map((name) => {
    const value = fields[name];
    if (typeof value === 'boolean') return Number(value);
    return name === 'tags' ? JSON.stringify(value) : (value as Value);
  });
}

const removed = ({ name }: { name: string }): InputError =>
  new InputError(`${quoted(name)} has just been removed`);

/** The saved hosts of one environment. Names and aliases share one space. */
export class Book {
  readonly #checkOnce = once(() => this.database.check('quick_check'));

  constructor(
    readonly environment: string,
    readonly database: Database,
  ) {}

  /** Nothing is written to a file that is damaged anywhere. */
  write<Result>(work: () => Result): Result {
    this.#checkOnce();
    return this.database.write(work);
  }

  hosts(): SavedHost[] {
    return this.#hostsWhere('true');
  }

  /** By its exact name or alias. */
  find(name: string): SavedHost | undefined {
    return this.#hostsWhere('id = ?', this.#idOf(name) ?? null)[0];
  }

  /** Whether a host or an alias has this name. */
  has(name: string): boolean {
    return this.#idOf(name) !== undefined;
  }

  add(fields: HostFields, usage: Partial<Usage> = {}): number {
    const checked = checkFields(fields);
    const { created_at = Date.now(), last_used = null, uses = 0, failures = 0 } = usage;
    return this.write(() => {
      this.#refuseTaken(checked.name);
      return this.database.run(
        `INSERT INTO hosts (${COLUMNS}) VALUES (${COLUMNS.map(() => '?')})`,
        ...[null, ...valuesOf(checked), created_at, last_used, uses, failures],
      );
    });
  }

  /** The changes are worked out under the lock, so that two edits at once both hold. */
  edit(host: SavedHost, changesFor: (current: SavedHost) => Partial<HostFields>): HostFields {
    return this.write(() => {
      const current = this.#current(host);
      const fields = withChanges(current, changesFor(current));
      this.replace(current, fields);
      return fields;
    });
  }

  /** For a host that was read under the same lock. */
  replace({ id, name }: SavedHost, fields: HostFields): void {
    if (fields.name !== name) this.#refuseTaken(fields.name);
    this.database.run(
      `UPDATE hosts SET ${FIELDS.map((each) => `${each} = ?`)} WHERE id = ?`,
      ...valuesOf(fields),
      id,
    );
  }

  /** The hosts' history stays. */
  remove(hosts: readonly SavedHost[]): void {
    const ids = JSON.stringify(hosts.map(({ id }) => id));
    this.write(() => {
      for (const [table, column] of [
        ['hosts', 'id'],
        ['aliases', 'host_id'],
        ['tunnels', 'host_id'],
      ])
        this.database.run(`DELETE FROM ${table} WHERE ${column} IN (SELECT value FROM json_each(?))`, ids);
    });
  }

  addAlias(alias: string, host: Pick<SavedHost, 'id' | 'name'>): void {
    this.write(() => {
      this.#refuseTaken(checkLabel(alias, 'alias'));
      if (!this.database.one('SELECT id FROM hosts WHERE id = ?', host.id)) throw removed(host);
      this.database.run('INSERT INTO aliases VALUES (?, ?)', alias, host.id);
    });
  }

  removeAlias(alias: string): void {
    this.write(() => {
      if (this.database.all('DELETE FROM aliases WHERE alias = ? RETURNING alias', alias).length === 0)
        throw new InputError(`there is no alias ${quoted(alias)}`);
    });
  }

  tunnels(): Tunnel[] {
    return this.database.all('SELECT host_id, forward FROM tunnels ORDER BY rowid');
  }

  addTunnel({ host_id, forward }: Tunnel): void {
    this.write(() => this.database.run('INSERT OR IGNORE INTO tunnels VALUES (?, ?)', host_id, forward));
  }

  removeTunnel({ host_id, forward }: Tunnel): void {
    this.write(() =>
      this.database.run('DELETE FROM tunnels WHERE host_id = ? AND forward = ?', host_id, forward),
    );
  }

  preferences(): Preferences {
    const stored = this.database.one<string>('SELECT json_group_object(name, json(value)) FROM settings');
    return { ...USUAL_PREFERENCES, ...JSON.parse(stored ?? '{}') };
  }

  prefer(changes: Partial<Preferences>): void {
    this.write(() => {
      for (const [name, value] of Object.entries(changes))
        this.database.run('INSERT OR REPLACE INTO settings VALUES (?, ?)', name, JSON.stringify(value));
    });
  }

  #idOf(name: string): number | undefined {
    return this.database.one(
      'SELECT id FROM hosts WHERE name = ?1 UNION ALL SELECT host_id FROM aliases WHERE alias = ?1',
      name,
    );
  }

  #refuseTaken(name: string): void {
    if (!this.has(name)) return;
    const holder = this.find(name)?.name ?? '';
    throw new InputError(
      `${quoted(name)} is already ${holder === name ? 'saved' : `an alias of ${quoted(holder)}`}`,
    );
  }

  #current({ id, name }: Pick<SavedHost, 'id' | 'name'>): SavedHost {
    const [current] = this.#hostsWhere('id = ?', id);
    if (!current) throw removed({ name });
    return current;
  }

  /** One JSON text crosses from the driver many times faster than as many rows. */
  #hostsWhere(condition: string, ...values: Value[]): SavedHost[] {
    const members = COLUMNS.map((name) => `'${name}', ${READ_AS[name] ?? name}`);
    const text = this.database.one<string>(
      `SELECT json_group_array(json_object(${members}, 'aliases', json(coalesce(names, '[]'))))
       FROM hosts LEFT JOIN (SELECT host_id, json_group_array(alias) AS names FROM aliases GROUP BY host_id) ON host_id = id
       WHERE ${condition}`,
      ...values,
    );
    return JSON.parse(text ?? '[]');
  }
}

/** Each tag with its hosts, in the order of the alphabet. */
export function groupsOf(hosts: readonly SavedHost[]): [tag: string, hosts: SavedHost[]][] {
  const groups = new Map<string, SavedHost[]>();
  for (const host of hosts) for (const tag of host.tags) remember(groups, tag, () => []).push(host);
  return [...groups].sort(([left], [right]) => inNameOrder(left, right));
}

const collator = once(() => new Intl.Collator('en', { numeric: true }));

export function inNameOrder(left: string, right: string): number {
  return collator().compare(left, right);
}
