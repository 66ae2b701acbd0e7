import type { Account } from '../login/accounts.js';
import type { Database } from '../login/databases.js';
import type { Filter } from './filter.js';
import type { ScpRequest } from './scp-request.js';

/** What the server tells a file worker. */
export interface Assignment {
  readonly user: string;
  readonly account: Account;
  readonly home: string;
  /** Where relative paths start, if not in the home. */
  readonly start: string | undefined;
  readonly root: string;
  readonly filter: Filter;
  readonly umask: number | undefined;
  readonly uploadsAtomically: boolean;
  /** The name that the client gave its software. */
  readonly software: string;
  /** Undefined for SFTP. */
  readonly scp: ScpRequest | undefined;
}

/** What a worker asks the server, which answers with one line. */
export interface Question {
  readonly database: Database;
  readonly keys: readonly string[];
}
