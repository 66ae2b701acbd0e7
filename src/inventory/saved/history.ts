import { describeError, InputError } from '../../support/errors.js';
import { identifyProcess } from '../../support/process-identity.js';
import type { Book } from './book.js';

/** `failed` is a command or copy that did, on a host that was reached. `lost` never recorded its end. */
export type SessionStatus = 'active' | 'succeeded' | 'failed' | 'unreachable' | 'closed' | 'lost';

/** Neither a command nor an error's text is kept: either may hold a secret. */
export interface Session {
  readonly id: number;
  readonly host_id: number | null;
  readonly name: string;
  readonly kind: string;
  readonly started_at: number;
  readonly ended_at: number | null;
  readonly status: SessionStatus;
  readonly exit_code: number | null;
  readonly pid: number | null;
  readonly process: string | null;
}

export type SessionKey = Pick<Session, 'id' | 'started_at'>;

export interface HistoryFilter {
  /** A part of the host's name. */
  readonly name?: string | undefined;
  readonly since?: number | undefined;
  readonly onlyFailed?: boolean | undefined;
  readonly limit?: number | undefined;
}

export interface Totals {
  readonly sessions: number;
  readonly succeeded: number;
  readonly failed: number;
  readonly average_ms: number | null;
}

const FAILED = "status IN ('failed', 'unreachable')";
const NAME = 'coalesce(hosts.name, sessions.name)';
const SESSIONS = `SELECT sessions.id, host_id, ${NAME} AS name, kind, started_at, ended_at, status, exit_code, pid, process
  FROM sessions LEFT JOIN hosts ON hosts.id = host_id`;

export function isAlive({ pid, process }: Session): boolean {
  return pid !== null && process !== null && identifyProcess(pid) === process;
}

/** What was done with a book's hosts, and what is still going on. */
export class History {
  constructor(private readonly book: Book) {}

  begin(host: { readonly id?: number; readonly name: string }, kind: string, pid: number): SessionKey {
    const { database } = this.book;
    const started_at = Date.now();
    const hostId = host.id ?? null;
    return this.book.write(() => {
      database.run('UPDATE hosts SET uses = uses + 1, last_used = ? WHERE id = ?', started_at, hostId);
      const id = database.run(
        "INSERT INTO sessions (host_id, name, kind, started_at, status, pid, process) VALUES (?, ?, ?, ?, 'active', ?, ?)",
        ...[hostId, host.name, kind, started_at, pid, identifyProcess(pid) ?? null],
      );
      return { id, started_at };
    });
  }

  /** The first end that is recorded stands. The time is part of the key, since a restore may reuse the id. */
  end({ id, started_at }: SessionKey, status: SessionStatus, exitCode: number | null = null): void {
    const { database } = this.book;
    this.book.write(() => {
      const hostId = database.one<number | null>(
        `UPDATE sessions SET status = ?, exit_code = ?, ended_at = ?, process = NULL
         WHERE id = ? AND started_at = ? AND status = 'active' RETURNING host_id`,
        ...[status, exitCode, status === 'lost' ? null : Date.now(), id, started_at],
      );
      if (hostId === undefined) return;
      if (status === 'unreachable')
        database.run('UPDATE hosts SET failures = failures + 1 WHERE id = ?', hostId);
      const { auto_save_history, max_history_size } = this.book.preferences();
      if (!auto_save_history) database.run('DELETE FROM sessions WHERE id = ?', id);
      else database.run("DELETE FROM sessions WHERE id <= ? AND status != 'active'", id - max_history_size);
    });
  }

  /** Ends a session's process, if that is still the one we started. */
  close(session: Session): 'closed' | 'lost' {
    return this.book.write(() => {
      const status = isAlive(session) ? 'closed' : 'lost';
      try {
        if (status === 'closed' && session.pid) process.kill(session.pid, 'SIGTERM');
      } catch (error) {
        if (isAlive(session))
          throw new InputError(`cannot end process ${session.pid}: ${describeError(error)}`);
      }
      this.end(session, status);
      return status;
    });
  }

  active(): Session[] {
    return this.book.database.all(`${SESSIONS} WHERE status = 'active'`);
  }

  /** The latest first. */
  list({ name = '', since = 0, onlyFailed, limit = -1 }: HistoryFilter): Session[] {
    const sessions = this.book.database.all<Session>(
      `${SESSIONS} WHERE started_at >= ? AND instr(lower(${NAME}), lower(?)) AND ${onlyFailed ? FAILED : 'true'}
       ORDER BY started_at DESC, sessions.id DESC LIMIT ?`,
      ...[since, name, limit],
    );
    return sessions.map((each) =>
      each.status === 'active' && !isAlive(each) ? { ...each, status: 'lost' } : each,
    );
  }

  totals(): Totals {
    return this.book.database.all<Totals>(
      `SELECT count(*) AS sessions, total(status IN ('succeeded', 'closed')) AS succeeded, total(${FAILED}) AS failed,
       round(avg(ended_at - started_at)) AS average_ms FROM sessions`,
    )[0] as Totals;
  }
}
