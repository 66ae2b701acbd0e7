import type { Target } from '../hosts/target.js';
import type { Attempt, Connection, Exit, Host, Purpose } from '../transport/connection.js';

export interface Task<T extends Target = Target> extends Host<T>, Attempt {
  /** Connects to this host. The executor closes the connection. */
  connect(purpose?: Purpose): Promise<Connection>;
}

/** What is done on one host. */
export type Job<T extends Target = Target> = (task: Task<T>) => Promise<Exit>;
