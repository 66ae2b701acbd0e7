import { describeError, errorCode, InputError } from '../../support/errors.js';
import { remember } from '../../support/memo.js';

/** Binding anything else, such as a boolean, aborts the process. */
export type Value = string | number | null;

const PATIENCE_MS = 60_000;

/** A complaint about one SQLite file, which begins with the file's name. */
export class StoreError extends InputError {
  constructor(
    readonly path: string,
    private readonly afterName: string,
  ) {
    super(path + afterName);
  }

  /** Makes the message name another file, such as the one that `path` is a copy of. */
  blame(name: string): void {
    this.message = name + this.afterName;
  }
}

/** The file is there, but is not what we wrote. */
export class Damaged extends StoreError {
  constructor(path: string, how: string) {
    super(path, ` is damaged (${how}), and was left as it is`);
  }
}

function loadDriver(): typeof import('libsql') {
  try {
    return require('libsql');
  } catch (error) {
    throw new InputError(
      `saved hosts need the optional package libsql, which cannot be loaded: ${describeError(error).split('\n')[0]}`,
    );
  }
}

/** An SQLite file with a rollback journal, since this driver's SQLite predates a fix for corruption under WAL. */
export class Database {
  readonly #driver: import('libsql').Database;
  /** A statement's memory is outside the heap, so the collector is in no hurry to free it. */
  readonly #statements = new Map<string, import('libsql').Statement>();
  #isWriting = false;

  constructor(readonly path: string) {
    const Driver = loadDriver();
    this.#driver = this.#guarded(() => new Driver(path));
    this.script(`PRAGMA busy_timeout = ${PATIENCE_MS}`);
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#guarded(() => this.#prepared(sql).all(values) as Row[]);
  }

  /** The first column of the first row. */
  one<Result extends Value>(sql: string, ...values: Value[]): Result | undefined {
    return Object.values(this.all<Record<string, Result>>(sql, ...values)[0] ?? {})[0];
  }

  /** Gives the id of the row that was inserted, if any. */
  run(sql: string, ...values: Value[]): number {
    return this.#guarded(() => Number(this.#prepared(sql).run(values).lastInsertRowid));
  }

  script(sql: string): void {
    this.#guarded(() => this.#driver.exec(sql));
  }

  /** All or nothing, and on disk when it returns. The lock is taken first, so that what the work reads stays true. */
  write<Result>(work: () => Result): Result {
    if (this.#isWriting) return work();
    this.script('BEGIN IMMEDIATE');
    this.#isWriting = true;
    try {
      const result = work();
      this.script('COMMIT');
      return result;
    } finally {
      this.#isWriting = false;
      if (this.#driver.inTransaction) this.script('ROLLBACK');
    }
  }

  check(how: 'quick_check' | 'integrity_check'): void {
    const verdict = this.one<string>(`PRAGMA ${how}(1)`);
    if (verdict !== 'ok') throw new Damaged(this.path, String(verdict).split('\n').at(-1) ?? '');
  }

  close(): void {
    this.#statements.clear();
    this.#driver.close();
  }

  #prepared(sql: string): import('libsql').Statement {
    return remember(this.#statements, sql, () => this.#driver.prepare(sql));
  }

  #guarded<Result>(operation: () => Result): Result {
    try {
      return operation();
    } catch (error) {
      const cause = describeError(error);
      if (
        /CORRUPT|NOTADB/.test(errorCode(error) ?? '') ||
        /malformed|not a database|no such (?:table|column)/.test(cause)
      )
        throw new Damaged(this.path, cause);
      throw new StoreError(this.path, `: ${cause}`);
    }
  }
}
