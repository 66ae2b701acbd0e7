import { closeSync, linkSync, openSync, renameSync, rmSync } from 'node:fs';
import { aboutFile, errorCode } from '../../support/errors.js';
import { Damaged, Database, StoreError } from './sqlite.js';

/** "fnsh". */
export const APPLICATION_ID = 0x666e7368;

export const TABLES: readonly string[] = ['hosts', 'aliases', 'sessions', 'tunnels', 'settings'];

/** Step N leads to format N. A step that has been released never changes. Times are milliseconds since 1970. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE hosts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,
    host TEXT NOT NULL,
    user TEXT,
    port INTEGER,
    key_path TEXT,
    use_kerberos INTEGER NOT NULL,
    bastion TEXT,
    bastion_user TEXT,
    bastion_mode TEXT NOT NULL,
    ssh_alias TEXT,
    ssh_config TEXT,
    tags TEXT NOT NULL, -- a JSON array
    created_at INTEGER NOT NULL,
    -- Kept here, so that a search reads no history, and trimming that changes no rank.
    last_used INTEGER,
    uses INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0
  );
  CREATE TABLE aliases (alias TEXT PRIMARY KEY, host_id INTEGER NOT NULL);
  CREATE TABLE sessions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    host_id INTEGER,
    name TEXT NOT NULL, -- for when the host is gone
    kind TEXT NOT NULL,
    started_at INTEGER NOT NULL,
    ended_at INTEGER,
    status TEXT NOT NULL,
    exit_code INTEGER,
    pid INTEGER,
    process TEXT -- tells that process from a later one of the same number
  );
  CREATE INDEX sessions_by_time ON sessions (started_at);
  CREATE INDEX active_sessions ON sessions (id) WHERE status = 'active';
  CREATE TABLE tunnels (host_id INTEGER NOT NULL, forward TEXT NOT NULL, PRIMARY KEY (host_id, forward));
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL); -- JSON values`,
];

/** Opens a store that exists, and brings it up to date. */
export function openStore(path: string, migrations: readonly string[] = MIGRATIONS): Database {
  aboutFile(path, () => closeSync(openSync(path, 'r')));
  const database = new Database(path);
  if (database.one('PRAGMA application_id') !== APPLICATION_ID)
    throw new Damaged(path, 'it is not a store of saved hosts');
  if (formatOf(database, migrations) < migrations.length) {
    database.check('integrity_check');
    migrate(database, migrations);
  }
  return database;
}

function formatOf(database: Database, migrations: readonly string[]): number {
  const format = database.one<number>('PRAGMA user_version') ?? 0;
  if (format <= migrations.length) return format;
  throw new StoreError(
    database.path,
    ` has format ${format}, from a newer fansh; this one reads up to ${migrations.length}, and left it as it is`,
  );
}

function migrate(database: Database, migrations: readonly string[]): void {
  database.write(() => {
    for (const step of migrations.slice(formatOf(database, migrations))) database.script(step);
    database.script(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${migrations.length}`);
  });
}

/** Has `fill` write a private file, which appears at `path` only when whole. False if something is there by then. */
export function publish(path: string, fill: (temporary: string) => void, replaces = false): boolean {
  const temporary = `${path}.${process.pid}-${Date.now()}.new`;
  return aboutFile(path, () => {
    closeSync(openSync(temporary, 'wx', 0o600));
    try {
      fill(temporary);
      (replaces ? renameSync : linkSync)(temporary, path);
      return true;
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
      return false;
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}

export function createStore(path: string, fill: (database: Database) => void = () => {}): boolean {
  return publish(path, (temporary) => {
    const database = new Database(temporary);
    migrate(database, MIGRATIONS);
    fill(database);
    database.close();
  });
}
