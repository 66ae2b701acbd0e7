import type { Target } from '../hosts/target.js';
import type { Attempt, Connection, Exit, Host, Purpose } from '../transport/connection.js';
import type { Awaited } from './sink.js';

export interface Task<T extends Target = Target> extends Host<T>, Attempt {
  /** Connects to this host. The executor closes the connection. */
  connect(purpose?: Purpose): Promise<Connection>;
  /** One more try to log in, beside that connection. The job closes this one. */
  connectAnew(signal: AbortSignal): Promise<Connection>;
  /** The command is over, and its timeout with it. The job now has a limit of its own. */
  awaits(what: Awaited): void;
}

/** What is done on one host. */
export type Job<T extends Target = Target> = (task: Task<T>) => Promise<Exit>;
