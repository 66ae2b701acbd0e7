import { type Ending, Interruption } from '../transport/interruption.js';
import type { Outcome } from './status.js';

/** The endings at which a tool signals its commands. */
export type SignalPolicy = readonly Ending[];

/** Someone asked for each of these. Nobody asked for a hang-up, so work that would survive one under ssh does here too. */
const WHEN_ASKED: SignalPolicy = ['timeout', 'fail-fast', 'interrupt', 'terminate'];

/** For a tool whose original only ever ends its ssh. */
export const NEVER_SIGNALS: SignalPolicy = [];

/** Why a host was stopped: the reason of its abort signal. */
export class Stop extends Interruption {
  readonly outcome: Outcome;

  constructor(message: string, ending: Ending, policy: SignalPolicy = WHEN_ASKED) {
    super(message, ending, process.env.FANSH_SIGNAL_REMOTE === '1' || policy.includes(ending));
    this.outcome = ending === 'timeout' ? 'timed-out' : 'cancelled';
  }
}

/** A caller of the library may abort with any reason. */
export function endingOf(reason: unknown): Ending {
  return reason instanceof Interruption ? reason.ending : 'interrupt';
}
