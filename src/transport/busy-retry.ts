import { delay } from '../support/abort.js';
import { Unreachable } from './connection.js';

// sshd past its MaxStartups usually says so. A bare close may be the same, as from Dropbear, or a host that bars us.
const MOST_RETRIES = { said: 12, guessed: 3 };
const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 3000;
const TURNED_AWAY_WITHIN_MS = 500;
const BUSY_GREETING = /^(?:Exceeded MaxStartups|Not allowed at this time)/;

/** How many connections of this process have got in after being turned away. */
let admissions = 0;

/** `greeting` is what a server sent before it closed the connection with no banner. */
export function busyBy(greeting: string): 'said' | 'guessed' {
  return BUSY_GREETING.test(greeting) ? 'said' : 'guessed';
}

/** Connects again, with backoff, when the server turns us away before the login has begun. */
export async function retryWhileBusy<Value>(
  connect: () => Promise<Value>,
  signal: AbortSignal,
): Promise<Value> {
  let allowed = 0;
  let seen = admissions;
  for (let retry = 0; ; retry++) {
    const admitted = (): void => {
      if (retry > 0) admissions++;
    };
    // Where `connect` runs the command too, a try that lasts has got in.
    const timer = retry > 0 ? setTimeout(admitted, TURNED_AWAY_WITHIN_MS) : undefined;
    try {
      const value = await connect().finally(() => clearTimeout(timer));
      admitted();
      return value;
    } catch (error) {
      if (!(error instanceof Unreachable) || !error.options.busy) throw error;
      allowed = Math.max(allowed, MOST_RETRIES[error.options.busy]);
      // Others that were turned away have got in since, so the server is working off a queue.
      if (admissions > seen)
        allowed = Math.max(allowed, Math.min(retry + MOST_RETRIES.guessed, MOST_RETRIES.said));
      seen = admissions;
      if (retry >= allowed) throw error;
      await delay(Math.min(FIRST_WAIT_MS * 2 ** retry, LONGEST_WAIT_MS) * (0.5 + Math.random()), signal);
      signal.throwIfAborted();
    }
  }
}
