import type { Account } from '../login/accounts.js';
import type { Filter } from './filter.js';
import type { ScpRequest } from './scp-request.js';

/** What the server tells a file worker. */
export interface Assignment {
  readonly user: string;
  readonly account: Account;
  readonly home: string;
  readonly root: string;
  readonly filter: Filter;
  /** Without it, the protocol is SFTP. */
  readonly scp: ScpRequest | undefined;
}
