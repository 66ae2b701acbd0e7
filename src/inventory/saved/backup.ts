import {
  closeSync,
  existsSync,
  lstatSync,
  mkdirSync,
  openSync,
  readSync,
  realpathSync,
  renameSync,
  statSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { aboutFile, InputError } from '../../support/errors.js';
import type { Warn } from '../settings.js';
import { Book } from './book.js';
import { takeOver, withCopyOf } from './original.js';
import { APPLICATION_ID, createStore, openStore, publish, TABLES } from './schema.js';
import { Damaged, Database } from './sqlite.js';

/** A new name in the directory of backups beside a store. */
export function backupPath(store: string, purpose = ''): string {
  const directory = join(dirname(store), 'backups');
  aboutFile(directory, () => mkdirSync(directory, { recursive: true, mode: 0o700 }));
  return join(
    directory,
    `${basename(store, '.db')}-${new Date().toISOString().replace(/[-:]/g, '')}${purpose}.db`,
  );
}

/** Moves a store among the backups, and gives its new name. */
export function setAside(store: string, purpose: string): string {
  const kept = backupPath(store, purpose);
  for (const suffix of ['', '-journal'])
    if (existsSync(store + suffix)) aboutFile(store, () => renameSync(store + suffix, kept + suffix));
  return kept;
}

/** SQLite copies the store as it was at one moment, whoever else is writing. */
export function backUp(store: string, path: string): void {
  const database = openStore(store);
  database.check('quick_check');
  const replaces = existsSync(path) && isOlderBackup(path, store);
  const isNew = publish(path, (temporary) => database.run('VACUUM INTO ?', temporary), replaces);
  database.close();
  if (!isNew) throw new InputError(`${path} exists, and is not a backup`);
}

function headerOf(path: string): Buffer {
  const header = Buffer.alloc(100);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return header;
  const fd = aboutFile(path, () => openSync(path, 'r'));
  readSync(fd, header);
  closeSync(fd);
  return header;
}

export function isDatabase(path: string): boolean {
  return headerOf(path).toString('latin1').startsWith('SQLite format 3');
}

/** An empty file counts too, as mktemp leaves one. */
function isOlderBackup(path: string, store: string): boolean {
  const stats = lstatSync(path);
  if (!stats.isFile() || realpathSync(dirname(path)) === realpathSync(dirname(store))) return false;
  return stats.size === 0 || (isDatabase(path) && headerOf(path).readUInt32BE(68) === APPLICATION_ID);
}

/** Checks a backup, ours or Bayesian SSH's, and gives `use` a store of today's format with its contents. */
export function withBackup<Result>(path: string, warn: Warn, use: (backup: Book) => Result): Result {
  return withCopyOf(path, (copy) => {
    const found = new Database(copy);
    found.check('integrity_check');
    const isOriginal = found.one("SELECT name FROM sqlite_master WHERE name = 'connections'");
    found.close();
    const store = isOriginal ? `${copy}.ours` : copy;
    if (isOriginal) createStore(store, (database) => takeOver(path, undefined, new Book('', database), warn));
    const backup = new Book('', openStore(store));
    for (const table of TABLES) backup.database.one(`SELECT count(*) FROM ${table}`);
    return use(backup);
  });
}

/** Gives the file in which what the store held is kept. */
export function restore(store: string, backup: Book): string {
  const kept = backupPath(store, '-replaced');
  let database: Database;
  try {
    database = openStore(store);
    database.check('integrity_check');
  } catch (error) {
    if (!(error instanceof Damaged)) throw error;
    const aside = setAside(store, '-replaced');
    backUp(backup.database.path, store);
    return aside;
  }
  // The tables are replaced, not the file, which others may have open. The lock holds their writes off the whole time.
  database.run('ATTACH ? AS backup', backup.database.path);
  database.write(() => {
    backUp(store, kept);
    for (const table of TABLES)
      database.script(`DELETE FROM main.${table}; INSERT INTO main.${table} SELECT * FROM backup.${table}`);
  });
  return kept;
}
