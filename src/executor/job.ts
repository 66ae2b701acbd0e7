import type { Target } from '../hosts/target.js';
import type {
  Attempt,
  CommandWatcher,
  ConnectAttempt,
  Connection,
  Exit,
  Placed,
  Purpose,
} from '../transport/connection.js';
import type { Awaited } from './sink.js';

export interface Task<T extends Target = Target> extends Placed<T>, Attempt {
  /** Goes into the request of the user's own command, and of no helper's. */
  readonly watcher: CommandWatcher | undefined;
  /** Connects to this host. The executor closes the connection. */
  connect(purpose?: Purpose): Promise<Connection>;
  /** One more try to log in, beside that connection. The job closes this one. */
  connectAnew(attempt: ConnectAttempt): Promise<Connection>;
  /** A step begins that the command's timeout does not cover. Undefined ends the step before the command. */
  awaits(what: Awaited | undefined): void;
  /** For a job that can tell whether it has changed the host. The last report holds, however the job ends. */
  reportChange(hasChanged: boolean): void;
}

/** What is done on one host. */
export type Job<T extends Target = Target> = (task: Task<T>) => Promise<Exit>;
