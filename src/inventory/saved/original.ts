// Takes over what Bayesian SSH stored. Its files are only ever copied: opening them could roll a journal back.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { aboutFile, describeError, InputError, quoted } from '../../support/errors.js';
import { MAX_LARGE_FILE_BYTES } from '../../support/limits.js';
import { userDirectory } from '../../support/local-user.js';
import { printableLine } from '../../support/printable.js';
import { makePrivateDirectory } from '../../support/private-directory.js';
import { readLimited, readTextFile } from '../../support/text-file.js';
import type { Warn } from '../settings.js';
import type { Book } from './book.js';
import type { SessionStatus } from './history.js';
import { USUAL_PREFERENCES } from './preferences.js';
import { parseTime, readRecord } from './records.js';
import { Database, StoreError } from './sqlite.js';

type Row = Readonly<Record<string, string | number | null>>;

const COLUMNS = 'host user port bastion bastion_user use_kerberos key_path created_at last_used'.split(' ');

/** The directory of each of Bayesian SSH's environments. */
export function findOriginal(): { environments: Map<string, string>; active: string | undefined } {
  const top = join(userDirectory('XDG_CONFIG_HOME', '.config'), 'bayesian-ssh');
  const nested = join(top, 'environments');
  const active = join(top, 'active_env');
  const hasData = (directory: string): boolean =>
    ['history.db', 'config.json'].some((file) => existsSync(join(directory, file)));
  const names = existsSync(nested)
    ? aboutFile(nested, () => readdirSync(nested, { withFileTypes: true }))
    : [];
  const environments = new Map(
    names.flatMap((entry) => (entry.isFile() ? [] : [[entry.name, join(nested, entry.name)] as const])),
  );
  // Older versions kept one environment at the top.
  if (!hasData(join(nested, 'default'))) environments.delete('default');
  if (hasData(top) && !environments.has('default')) environments.set('default', top);
  else if (existsSync(join(top, 'history.db'))) environments.set('legacy', environments.get('legacy') ?? top);
  return { environments, active: existsSync(active) ? readTextFile(active).trim() : undefined };
}

/** Gives `use` a private copy of an SQLite file. A complaint about the copy names the original file. */
export function withCopyOf<Result>(path: string, use: (copy: string) => Result): Result {
  const directory = makePrivateDirectory();
  const copy = join(directory.path, 'copy.db');
  try {
    const companions = ['-wal', '-journal'].filter((suffix) => existsSync(path + suffix));
    for (const suffix of ['', ...companions]) {
      const bytes = readLimited(path + suffix, MAX_LARGE_FILE_BYTES);
      aboutFile(path + suffix, () => writeFileSync(copy + suffix, bytes));
    }
    return use(copy);
  } catch (error) {
    if (error instanceof StoreError && dirname(error.path) === directory.path) error.blame(path);
    throw error;
  } finally {
    directory.remove();
  }
}

export function takeOver(store: string, config: string | undefined, book: Book, note: Warn): void {
  const attempt = (what: string, step: () => void): void => {
    try {
      step();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      note(`${store}: ${what} was left there: ${error.message}`);
    }
  };
  book.write(() => {
    if (config && existsSync(config)) takePreferences(config, book, note);
    if (!existsSync(store)) return;
    withCopyOf(store, (copy) => {
      const original = new Database(copy);
      original.check('integrity_check');
      const rows = (table: string): Row[] =>
        original.one('SELECT name FROM sqlite_master WHERE name = ?', table)
          ? original.all(`SELECT * FROM ${table}`)
          : [];
      const hosts = new Map<unknown, { id: number; name: string }>();
      for (const row of rows('connections'))
        attempt(`the host ${quoted(String(row.name))}`, () => {
          const { fields, usage } = readRecord({
            ...Object.fromEntries(COLUMNS.map((column) => [column, row[column]])),
            name: printableLine(String(row.name)),
            tags: tagsOf(row.tags),
          });
          hosts.set(row.id, { id: book.add(fields, usage), name: fields.name });
        });
      for (const { alias, connection_id } of rows('aliases')) {
        const host = hosts.get(connection_id);
        if (host) attempt(`the alias ${quoted(String(alias))}`, () => book.addAlias(String(alias), host));
      }
      takeSessions(rows('sessions'), hosts, book);
      original.close();
      note(`took over ${hosts.size} of Bayesian SSH's hosts from ${store}, which stays as it is`);
    });
  });
}

function tagsOf(stored: unknown): string[] {
  try {
    return [JSON.parse(String(stored)) ?? []].flat().map((tag) => printableLine(String(tag)));
  } catch {
    return [printableLine(String(stored))];
  }
}

function takePreferences(path: string, book: Book, note: Warn): void {
  try {
    const theirs = JSON.parse(readTextFile(path));
    const fitting = Object.entries(USUAL_PREFERENCES).flatMap(([name, usual]) => {
      const typeIfUnset = name === 'default_port' ? 'number' : 'string';
      const type = usual === null ? typeIfUnset : typeof usual;
      return typeof theirs[name] === type ? [[name, theirs[name]]] : [];
    });
    book.prefer(Object.fromEntries(fitting));
  } catch (error) {
    note(`${path} was not taken over: ${printableLine(describeError(error))}`);
  }
}

function statusOf({ status, exit_code }: Row): SessionStatus {
  if (/Error/.test(String(status)) || exit_code === 255) return 'unreachable';
  if (/Starting|Active/.test(String(status))) return 'lost';
  return exit_code ? 'failed' : 'succeeded';
}

function takeSessions(
  rows: readonly Row[],
  hosts: ReadonlyMap<unknown, { id: number; name: string }>,
  book: Book,
): void {
  const sessions = rows.map((row) => {
    const { id = null, name = '(removed)' } = hosts.get(row.connection_id) ?? {};
    return [
      parseTime(row.started_at) ?? 0,
      id,
      name,
      parseTime(row.ended_at),
      statusOf(row),
      row.exit_code,
    ] as const;
  });
  book.database.run(
    `INSERT INTO sessions (started_at, host_id, name, ended_at, status, exit_code, kind)
     SELECT value->>0, value->>1, value->>2, value->>3, value->>4, value->>5, 'connect' FROM json_each(?)`,
    JSON.stringify(sessions.sort(([left], [right]) => left - right)),
  );
  book.database.run(
    `UPDATE hosts SET uses = counted.uses, failures = counted.failures
     FROM (SELECT host_id, count(*) AS uses, sum(status = 'unreachable') AS failures FROM sessions GROUP BY host_id) AS counted
     WHERE host_id = id`,
  );
  if (rows.length >= book.preferences().max_history_size) book.prefer({ max_history_size: 2 * rows.length });
}
