import { delay } from '../support/abort.js';
import { Unreachable } from './connection.js';

// sshd past its MaxStartups usually says so. A bare close may be the same, or may be a host that bars us.
const MOST_RETRIES = { said: 12, guessed: 3 };
const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 3000;

/** Connects again, with backoff, when the server turns us away before the login has begun. */
export async function retryWhileBusy<Value>(
  connect: () => Promise<Value>,
  signal: AbortSignal,
): Promise<Value> {
  let allowed = 0;
  for (let retry = 0; ; retry++) {
    try {
      return await connect();
    } catch (error) {
      if (!(error instanceof Unreachable) || !error.options.busy) throw error;
      allowed = Math.max(allowed, MOST_RETRIES[error.options.busy]);
      if (retry >= allowed) throw error;
      await delay(Math.min(FIRST_WAIT_MS * 2 ** retry, LONGEST_WAIT_MS) * (0.5 + Math.random()), signal);
      signal.throwIfAborted();
    }
  }
}
